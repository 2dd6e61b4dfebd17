"""The files in which a sweep's folder keeps its runs.

A cell is one learner on one environment. A block is a range of one cell's seeds, and has one file.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.storage.archives import Archive, UnreadableError, read_archive, write_archive
from jaxduel.storage.files import remove

T = TypeVar("T")

_FORMAT_VERSION = 1
_NAME = re.compile(r"cell-(\d+)-seeds-(\d+)-(\d+)(\.unfinished)?\.npz")
# These arrays are left out of a file if they are all 0.
_OPTIONAL = [
    f"{part}.{name}" for part in ("tree", "tree.tally") for name in ("nan_since", "duels", "nan_source")
]
# In an unfinished block, the arrays with these prefixes have a row for each run.
_PER_RUN = ("tree.tally.", "tree.progress.runs.")


class Block(NamedTuple):
    """The runs of one cell with the seeds from `first` to `last`, inclusive."""

    cell: int
    first: int
    last: int

    @property
    def runs(self) -> int:
        return self.last + 1 - self.first


class RunResults(NamedTuple):
    """What a sweep keeps of each run. Every array has a row for each run.

    Attributes:
        regret: float[runs, points].
        recommended: int[runs], the arm that the learner recommends at the end.
        found_winner: bool[runs], whether that arm is a winner under the objective.
        nan_since: int[runs], the first recorded round by which NaN was seen in the state, or 0.
        duels: float64[runs]. In an identification, the number of duels until the run stopped, or NaN if it
            did not. There `regret` holds whether the learner recommended a Copeland winner, and
            `found_winner` whether it stopped with a right answer.
        nan_source: int[runs], the last value of the engine's metric of that name.
        metrics: The user's metrics by name, and "tracked", as float[runs, points, ...].
    """

    regret: Any
    recommended: Any
    found_winner: Any
    nan_since: Any
    duels: Any
    nan_source: Any
    metrics: dict[str, Any]

    @classmethod
    def empty(cls, runs: int, points: int, shapes: Mapping[str, Any], floats: Any = None) -> "RunResults":
        """Returns zeros. `shapes` has the shape of one value of each metric."""
        floats = floats or jnp.result_type(float)
        return cls(
            regret=np.zeros((runs, points), floats),
            recommended=np.zeros(runs, np.int32),
            found_winner=np.zeros(runs, bool),
            nan_since=np.zeros(runs, np.int32),
            duels=np.zeros(runs),
            nan_source=np.zeros(runs, np.int32),
            metrics={name: np.zeros((runs, points, *shape), floats) for name, shape in shapes.items()},
        )

    def rows(self, which: Any) -> "RunResults":
        return jax.tree.map(lambda values: values[which], self)

    def put(self, rows: Any, part: "RunResults") -> None:
        for whole, values in zip(jax.tree.leaves(self), jax.tree.leaves(part), strict=True):
            whole[rows] = values

    def put_block(self, block: Block, seeds: int, part: "RunResults") -> slice:
        """Copies a block's results into these results of a whole sweep, and returns the rows written."""
        rows = rows_of(block, seeds)
        self.put(rows, part.rows(slice(rows.stop - rows.start)))
        return rows


def rows_of(block: Block, seeds: int) -> slice:
    """Returns a block's rows in results that have `seeds` rows for each cell. Later seeds are left out."""
    start = block.cell * seeds
    return slice(start + min(block.first, seeds), start + min(block.last + 1, seeds))


def gaps_in(filled: np.ndarray) -> list[Block]:
    """Returns a block for each range of seeds in which `filled`, a bool[cells, seeds], is false."""
    cells, edges = np.nonzero(np.diff(filled, axis=1, prepend=True, append=True))
    return list(map(Block, cells[::2].tolist(), edges[::2].tolist(), (edges[1::2] - 1).tolist()))


class BlockFiles(NamedTuple):
    """Reads and writes the blocks of some of a folder's cells.

    A finished block holds a `RunResults`. An unfinished one also holds what is needed to resume its runs.

    Attributes:
        stamp: The folder's identifier, which each of its files repeats.
        numbers: For each of those cells, the number under which the folder keeps it.
    """

    folder: Path
    stamp: str
    numbers: list[int]

    def listed(self, unfinished: bool = False) -> list[Block]:
        """Returns the finished blocks that are on disk, or the unfinished ones."""
        stored: dict[int, list[Block]] = defaultdict(list)
        for block, is_unfinished in blocks_in(self.folder):
            if is_unfinished == unfinished:
                stored[block.cell].append(block)
        return [one._replace(cell=cell) for cell, number in enumerate(self.numbers) for one in stored[number]]

    def path(self, block: Block, unfinished: bool = False) -> Path:
        name = f"cell-{self.numbers[block.cell]}-seeds-{block.first}-{block.last}"
        return self.folder / "blocks" / (f"{name}.unfinished.npz" if unfinished else f"{name}.npz")

    def write(self, block: Block, tree: Any, unfinished: bool = False) -> None:
        write_archive(self.path(block, unfinished), tree, self._header(block), _OPTIONAL)
        if not unfinished:
            with suppress(PermissionError):  # If a reader keeps it open, it is ignored from now on.
                remove(self.path(block, unfinished=True))

    def read(self, block: Block, like: T, unfinished: bool = False) -> T:
        """Reads a block into the structure of `like`. Raises an `UnreadableError` if the file is damaged."""
        archive = self._archive(block, unfinished)
        # Older releases stored running totals of the costs even where they are not needed.
        return archive.restore(like, _OPTIONAL, may_be_surplus=("tree.progress.totals.",))

    def read_unfinished_results(self, block: Block, like: RunResults) -> tuple[int, RunResults]:
        """Returns the round that an unfinished block has reached, and its results so far.

        Unlike `read`, it does not need the structure of the learner's state.
        """
        archive = self._archive(block, unfinished=True)
        results = {
            name.replace("tree.tally.", "tree."): array
            for name, array in archive.arrays.items()
            if name.startswith("tree.tally.")
        }
        reached = archive.arrays.get("tree.progress.round")
        if reached is None or reached.ndim:
            raise UnreadableError("it lacks the round")
        return int(reached), archive._replace(arrays=results).restore(like, _OPTIONAL)

    def _archive(self, block: Block, unfinished: bool) -> Archive:
        archive = read_archive(path := self.path(block, unfinished))
        if archive.header.get("sweep") != self.stamp:
            raise InputError(f"{str(path)!r} belongs to another sweep; move it, or choose another folder.")
        if any(archive.header.get(name) != value for name, value in self._header(block).items()):
            raise UnreadableError("it holds another block")
        # A file may have further rows, of runs that only padded the batch.
        trimmed = {
            name: array[: block.runs]
            for name, array in archive.arrays.items()
            if name.startswith(_PER_RUN) and array.ndim
        }
        return archive._replace(arrays=archive.arrays | trimmed)

    def _header(self, block: Block) -> dict[str, Any]:
        stored = [self.numbers[block.cell], block.first, block.last]
        return {"format_version": _FORMAT_VERSION, "sweep": self.stamp, "block": stored}


def blocks_in(folder: Path) -> list[tuple[Block, bool]]:
    """Returns every block in the folder, with the cell number in its name, and whether it is unfinished."""
    matches = filter(None, (_NAME.fullmatch(path.name) for path in (folder / "blocks").glob("*.npz")))
    found = [(Block(*map(int, match.groups()[:3])), bool(match[4])) for match in matches]
    return sorted((block, unfinished) for block, unfinished in found if block.runs > 0)
