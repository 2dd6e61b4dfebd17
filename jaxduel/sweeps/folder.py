"""What a sweep's folder already holds of a request, and the way to make it that request's."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError, warn
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import Block, BlockFiles, Tally, gaps_in, rows_of, stored_in
from jaxduel.storage.datasets import tally_of
from jaxduel.storage.manifest import Manifest, from_configuration, read_manifest
from jaxduel.storage.partial import partial_results
from jaxduel.storage.results import RESULTS, read_results, write_results
from jaxduel.sweeps.configuration import differences, other_experiment
from jaxduel.sweeps.plan import Work
from jaxduel.sweeps.request import Request
from jaxduel.sweeps.revision import revise

if TYPE_CHECKING:
    import xarray

_CELLS_NAMED, _EDITS_NAMED = 3, 10


class Folder:
    """Making one only reads. It refuses a folder that holds another experiment.

    Attributes:
        tally: The runs that are kept, with a row for each run of each cell.
        kept: bool[cells, seeds], which those are.
        work: What is left to play.
        edits: For each cell whose learner or environment has changed, how.
    """

    def __init__(self, path: Path, request: Request, configuration: dict[str, Any]) -> None:
        self.path, self._request = path, request
        self._old, self._results = self._stored()
        if self._old is not None and (changed := other_experiment(self._old.configuration, configuration)):
            raise InputError(
                f"{str(path)!r} holds a different sweep: {changed}. "
                "Restore the old settings to resume it, or choose another folder."
            )
        self.manifest, self.edits, self._unchecked = revise(self._old, request, configuration, self._free())
        self.tally = Tally.empty(request.cells * request.seeds, len(request.rounds))
        self.kept = np.zeros((request.cells, request.seeds), bool)
        self._damaged = self._read_blocks()
        self._read_results()

        unfinished = (one for one in self.files.listed(unfinished=True) if one.first < request.seeds)
        begun, taken = [], self.kept.copy()
        for block in unfinished:
            if not (rows := taken.ravel()[rows_of(block, request.seeds)]).any():
                rows[:] = True
                begun.append(block)
        self.work = Work(gaps_in(taken), begun)

    @property
    def files(self) -> BlockFiles:
        return self.manifest.blocks(self.path)

    @property
    def has_its_results(self) -> bool:
        """Whether `results.nc` is whole, and is this very sweep's."""
        if self._old is None or self._results is None:
            return False
        was, now = self._old, self.manifest
        labelled = all(
            name in self._results.coords and _plain(self._results[name]) == values
            for name, (_, values) in now.labels.items()
        )
        judged = "winner" in self._results.attrs or not self._request.first.stage.objective.has_rivals
        same_runs = was.blocks(self.path) == self.files and was.configuration["seeds"] == self._request.seeds
        return same_runs and labelled and judged

    def begin(self, devices: list[str]) -> None:
        """Sets earlier results aside. A kill between any two of these steps leaves a folder that is right."""
        (self.path / "blocks").mkdir(exist_ok=True)
        for block in self._damaged:
            self.files.path(block).unlink()
        if self._old is not None and not self.has_its_results:
            self._set_aside(self._old)
        cells = list(self.manifest.cells)
        for at in {self.manifest.current[block.cell] for block in itertools.chain(*self.work)}:
            cells[at] = replace(cells[at], devices=sorted({*cells[at].devices, *devices}))
        self.manifest = replace(self.manifest, cells=cells)
        if self.manifest != self._old:
            self.manifest.write(self.path)
        for notice in filter(None, [*self._edits_in_words(), self.doubt]):
            warn(notice)

    @property
    def doubt(self) -> str:
        """Why the runs that are kept might not be those of today's code, if there is a reason."""
        if (old := self._old) is None:
            return ""
        of_format_1 = "jax" not in old.configuration
        if self._unchecked and (of_format_1 or any(part.traces for part in self._unchecked)):
            return (
                f"{str(self.path)!r} has no record of the code that played its runs, so that could not be "
                "checked. They are kept; if you have edited a learner since, use a new folder."
            )
        if changed := differences(old.versions, self.manifest.versions):
            return f"The sweep resumes with other libraries: {changed}." * any(self.work)
        return (
            "jaxduel's own code has changed since this folder was last used. Its runs are kept; if you have "
            "edited a built-in learner, use a new folder."
        ) * (old.source not in ("", self.manifest.source))

    def _edits_in_words(self) -> Iterator[str]:
        cells = defaultdict(list)
        for cell, why in self.edits.items():
            cells[why, bool(self.kept[cell].all())].append(self._request.name_of(cell))
        for (why, kept), names in itertools.islice(cells.items(), _EDITS_NAMED):
            more = f" and {len(names) - _CELLS_NAMED:,} more" * (len(names) > _CELLS_NAMED)
            what = "Going back to stored runs of" if kept else "Playing again"
            yield f"{what} {', '.join(names[:_CELLS_NAMED])}{more}, since {why}."
        if len(cells) > _EDITS_NAMED:
            yield f"In all, {len(self.edits):,} cells have changed."

    def _stored(self) -> tuple[Manifest | None, "xarray.Dataset | None"]:
        manifest, results = read_manifest(self.path), None
        if not (path := self.path / RESULTS).exists():
            return manifest, None
        try:
            results = read_results(path)
            configuration = json.loads(results.attrs["configuration"])
            if manifest is None:
                names = (name for name in results.attrs if name.endswith("_version") and name[0] != "f")
                versions = {name.removesuffix("_version"): results.attrs[name] for name in names}
                device = results.attrs.get("device", "unknown")
                manifest = from_configuration(configuration, versions, self._free(), device)
            expected = manifest.configuration
            shape = *map(len, (expected["learners"], expected["environments"])), expected["seeds"]
            if results.recommended.shape != shape or other_experiment(configuration, expected):
                raise InputError(
                    f"{str(path)!r} belongs to another sweep; move it, or choose another folder."
                )
        except UnreadableError:
            if manifest is None:
                raise
            warn(f"{str(path)!r} is damaged, and will be written again.")
        return manifest, results

    def _free(self) -> int:
        return max((block.cell + 1 for block, _ in stored_in(self.path)), default=0)

    def _read_blocks(self) -> list[Block]:
        request, files, damaged = self._request, self.files, []
        for block in (one for one in files.listed() if one.first < request.seeds):
            try:
                stored = files.read(block, Tally.empty(block.runs, len(request.rounds)))
            except UnreadableError:
                warn_of_damage(request, files.path(block), block)
                damaged.append(block)
                continue
            rows = rows_of(block, request.seeds)
            self.tally.put(rows, stored.rows(slice(rows.stop - rows.start)))
            self.kept.ravel()[rows] = True
        return damaged

    def _read_results(self) -> None:
        """Takes from them the runs whose blocks have been deleted."""
        if self._old is None or self._results is None:
            return
        stored, seeds = tally_of(self._results), self._old.configuration["seeds"]
        places = {number: at for at, number in enumerate(self._old.blocks(self.path).numbers)}
        numbers, has_file = self.files.numbers, self.kept.copy()
        for block in self._damaged:
            has_file.ravel()[rows_of(block, self._request.seeds)] = True
        for gap in gaps_in(has_file[:, :seeds]):
            if (at := places.get(numbers[gap.cell])) is not None:
                rows = rows_of(gap, self._request.seeds)
                self.tally.put(rows, stored.rows(rows_of(gap._replace(cell=at), seeds)))
                self.kept.ravel()[rows] = True

    def _set_aside(self, old: Manifest) -> None:
        names = (self.path / f"superseded-{number}.nc" for number in itertools.count(1))
        aside, files, seeds = (
            next(x for x in names if not x.exists()),
            old.blocks(self.path),
            old.configuration["seeds"],
        )
        if self._results is not None:
            stored, has_file = tally_of(self._results), np.zeros((len(files.numbers), seeds), bool)
            for block in files.listed():
                has_file.ravel()[rows_of(block, seeds)] = True
            old.write(self.path)  # Bare results have none, and without it their blocks would be no one's.
            for gap in gaps_in(has_file):
                files.write(gap, stored.rows(rows_of(gap, seeds)))
            (self.path / RESULTS).replace(aside)
            return
        (self.path / RESULTS).unlink(missing_ok=True)  # It is damaged.
        left_out = set(files.numbers) - set(self.files.numbers)
        if any(block.cell in left_out for block, _ in stored_in(self.path)):
            write_results(aside, partial_results(self.path, old))


def warn_of_damage(request: Request, path: Path, block: Block) -> None:
    warn(
        f"{str(path)!r} is damaged, so seeds {block.first} to {block.last} of "
        f"{request.name_of(block.cell)} will be computed again."
    )


def _plain(values: Any) -> list[Any]:
    return [None if x != x else x for x in values.values.tolist()]
