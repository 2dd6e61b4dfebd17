"""The files in which a sweep's folder keeps its runs, a block of seeds at a time."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.storage.archives import Archive, UnreadableError, read_archive, write_archive

T = TypeVar("T")

_FORMAT_VERSION = 1
_NAME = re.compile(r"cell-(\d+)-seeds-(\d+)-(\d+)(\.unfinished)?\.npz")
_IF_NOT_ZERO = tuple(
    f"tree{part}.{name}" for part in ("", ".tally", "[1]") for name in ("nan_since", "duels")
)
_BY_RUN = ("tree.tally.", "tree.progress.runs.")


class Block(NamedTuple):
    """Runs `first` to `last` of one cell."""

    cell: int
    first: int
    last: int

    @property
    def runs(self) -> int:
        return self.last + 1 - self.first


class RunResults(NamedTuple):
    """What is kept of each run.

    Attributes:
        regret: float[runs, points].
        recommended: int[runs], the arm that the learner recommends at the end.
        found_winner: bool[runs], whether that arm is a winner under the objective.
        nan_since: int[runs], the first recorded round by which NaN was seen in the state, or 0.
        duels: float64[runs]. In an identification, those until the run stopped, or NaN. Then `regret` holds
            whether it recommended a Copeland winner, and `found_winner` whether it stopped and was right.
    """

    regret: Any
    recommended: Any
    found_winner: Any
    nan_since: Any
    duels: Any

    @classmethod
    def empty(cls, runs: int, points: int, floats: Any = None) -> "RunResults":
        regret = np.zeros((runs, points), floats or jnp.result_type(float))
        return cls(
            regret, np.zeros(runs, np.int32), np.zeros(runs, bool), np.zeros(runs, np.int32), np.zeros(runs)
        )

    def rows(self, which: Any) -> "RunResults":
        return RunResults(*(values[which] for values in self))

    def put(self, rows: Any, part: "RunResults") -> None:
        for whole, values in zip(self, part, strict=True):
            whole[rows] = values

    def put_block(self, block: Block, seeds: int, part: "RunResults") -> slice:
        """Into a tally of so many seeds a cell. It returns the rows."""
        rows = rows_of(block, seeds)
        self.put(rows, part.rows(slice(rows.stop - rows.start)))
        return rows


def rows_of(block: Block, seeds: int) -> slice:
    """Where a block lies in a tally of so many seeds a cell. Any later seeds are left out."""
    start = block.cell * seeds
    return slice(start + min(block.first, seeds), start + min(block.last + 1, seeds))


def gaps_in(filled: np.ndarray) -> list[Block]:
    """The stretches in which bool[cells, seeds] is false."""
    cells, edges = np.nonzero(np.diff(filled, axis=1, prepend=True, append=True))
    return list(map(Block, cells[::2].tolist(), edges[::2].tolist(), (edges[1::2] - 1).tolist()))


class BlockFiles(NamedTuple):
    """The blocks of some of a folder's cells. A finished one holds a `RunResults`.

    Attributes:
        stamp: Tells this folder's files from another's.
        numbers: For each of those cells, the number under which the folder keeps it.
    """

    folder: Path
    stamp: str
    numbers: list[int]

    def listed(self, unfinished: bool = False) -> list[Block]:
        stored: dict[int, list[Block]] = defaultdict(list)
        for block, is_unfinished in blocks_in(self.folder):
            stored[block.cell] += [block] * (is_unfinished == unfinished)
        return [one._replace(cell=at) for at, number in enumerate(self.numbers) for one in stored[number]]

    def path(self, block: Block, unfinished: bool = False) -> Path:
        name = f"cell-{self.numbers[block.cell]}-seeds-{block.first}-{block.last}"
        return self.folder / "blocks" / f"{name}{'.unfinished' * unfinished}.npz"

    def write(self, block: Block, tree: Any, unfinished: bool = False) -> None:
        write_archive(self.path(block, unfinished), tree, self._header(block), _IF_NOT_ZERO)
        if not unfinished:
            self.path(block, unfinished=True).unlink(missing_ok=True)

    def read(self, block: Block, like: T, unfinished: bool = False) -> T:
        """Reads a block into the structure of `like`. Raises an `UnreadableError` if the file is damaged."""
        archive = self._archive(block, unfinished)
        # Older releases stored running totals of the costs even where they are not needed.
        return archive.restore(like, _IF_NOT_ZERO, may_be_surplus=("tree.progress.totals.",))

    def read_unfinished_results(self, block: Block, like: RunResults) -> tuple[int, RunResults]:
        """The round that an unfinished block has reached, and its tally, with no need of its learner."""
        archive = self._archive(block, unfinished=True)
        kept = {
            name: x for name, x in archive.arrays.items() if re.match(r"tree\.(tally|progress\.round)", name)
        }
        named = {
            name.replace(".tally", "[1]").replace(".progress.round", "[0]"): x for name, x in kept.items()
        }
        reached, tally = archive._replace(arrays=named).restore((0, like), _IF_NOT_ZERO)
        return int(reached), tally

    def _archive(self, block: Block, unfinished: bool) -> Archive:
        archive = read_archive(path := self.path(block, unfinished))
        if archive.header.get("sweep") != self.stamp:
            raise InputError(f"{str(path)!r} belongs to another sweep; move it, or choose another folder.")
        if any(archive.header.get(name) != value for name, value in self._header(block).items()):
            raise UnreadableError("it holds another block")
        # A file may also hold the spare lanes that were played beside the runs.
        spare = {
            name: x[: block.runs] for name, x in archive.arrays.items() if name.startswith(_BY_RUN) and x.ndim
        }
        return archive._replace(arrays=archive.arrays | spare)

    def _header(self, block: Block) -> dict[str, Any]:
        stored = [self.numbers[block.cell], block.first, block.last]
        return {"format_version": _FORMAT_VERSION, "sweep": self.stamp, "block": stored}


def blocks_in(folder: Path) -> list[tuple[Block, bool]]:
    """Every block under its folder's number, and whether it is unfinished."""
    names = filter(None, (_NAME.fullmatch(path.name) for path in (folder / "blocks").glob("*.npz")))
    found = [(Block(*map(int, name.groups()[:3])), bool(name[4])) for name in names]
    return sorted(one for one in found if one[0].runs > 0)
