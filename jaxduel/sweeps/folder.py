"""What a sweep's folder already holds of a request, and the way to make it that request's."""

import functools
import itertools
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError, warn
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import Block, BlockFiles, RunResults, blocks_in, gaps_in, rows_of
from jaxduel.storage.datasets import run_results_of
from jaxduel.storage.files import discard_drafts
from jaxduel.storage.manifest import Manifest, manifest_from_configuration, read_manifest
from jaxduel.storage.partial import partial_results
from jaxduel.storage.results import RESULTS, library_versions, read_results, write_results
from jaxduel.sweeps.configuration import other_experiment, same_cells
from jaxduel.sweeps.notices import doubt_about, edits_in_words, warn_of_damage
from jaxduel.sweeps.plan import Work
from jaxduel.sweeps.request import Request
from jaxduel.sweeps.revision import revise

if TYPE_CHECKING:
    import xarray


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
        self.tally = RunResults.empty(request.cells * request.seeds, len(request.rounds))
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

    @functools.cached_property
    def has_its_results(self) -> bool:
        """Whether `results.nc` is whole, and is this very sweep's."""
        if self._old is None or self._results is None:
            return False
        was, now = self._old, self.manifest
        labelled = all(
            name in self._results.coords and _plain(self._results[name]) == values
            for name, (_, values) in now.labels.items()
        )
        judged = "winner" in self._results.attrs or not self._request.objective.has_rivals
        same_runs = was.blocks(self.path) == self.files and was.configuration["seeds"] == self._request.seeds
        marked = json.loads(self._results.attrs.get("switches", "{}")) == now.configuration.get(
            "switches", {}
        )
        if not (same_runs and labelled and judged and marked):
            return False
        kept = self.kept.ravel()  # A user may have put superseded results back in its place.
        return np.array_equal(
            run_results_of(self._results).regret[kept], self.tally.regret[kept], equal_nan=True
        )

    def begin(self, devices: list[str]) -> None:
        """Sets earlier results aside. A kill between any two of these steps leaves a folder that is right."""
        (self.path / "blocks").mkdir(exist_ok=True)
        for folder in (self.path, self.path / "blocks"):
            discard_drafts(folder)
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
        for notice in filter(
            None, [*edits_in_words(self._request, self.edits, self.kept.all(1)), self.doubt]
        ):
            warn(notice)

    @property
    def doubt(self) -> str:
        """Why the runs that are kept might not be those of today's code, if there is a reason."""
        return doubt_about(self.path, self._old, self.manifest, self._unchecked, any(self.work))

    def _stored(self) -> tuple[Manifest | None, "xarray.Dataset | None"]:
        manifest, results = read_manifest(self.path), None
        if not (path := self.path / RESULTS).exists():
            return manifest, None
        try:
            results = read_results(path)
            configuration = json.loads(results.attrs["configuration"])
            if manifest is None:
                versions = {name: str(results.attrs.get(f"{name}_version")) for name in library_versions()}
                device = results.attrs.get("device", "unknown")
                manifest = manifest_from_configuration(configuration, versions, self._free(), device)
            expected = manifest.configuration
            shape = *map(len, (expected["learners"], expected["environments"])), expected["seeds"]
            if results.recommended.shape != shape or not same_cells(configuration, expected):
                raise InputError(
                    f"{str(path)!r} belongs to another sweep; move it, or choose another folder."
                )
        except UnreadableError:
            if manifest is None:
                raise
            warn(f"{str(path)!r} is damaged, and will be written again.")
        return manifest, results

    def _free(self) -> int:
        return max((block.cell + 1 for block, _ in blocks_in(self.path)), default=0)

    def _read_blocks(self) -> list[Block]:
        request, files, damaged = self._request, self.files, []
        for block in (one for one in files.listed() if one.first < request.seeds):
            try:
                stored = files.read(block, RunResults.empty(block.runs, len(request.rounds)))
            except UnreadableError:
                warn_of_damage(request, files.path(block), block)
                damaged.append(block)
                continue
            self.kept.ravel()[self.tally.put_block(block, request.seeds, stored)] = True
        return damaged

    def _read_results(self) -> None:
        """Takes from them the runs whose blocks have been deleted."""
        if self._old is None or self._results is None:
            return
        stored, seeds = run_results_of(self._results), self._old.configuration["seeds"]
        places = {number: at for at, number in enumerate(self._old.blocks(self.path).numbers)}
        numbers, has_file = self.files.numbers, self.kept.copy()
        for block in self._damaged:
            has_file.ravel()[rows_of(block, self._request.seeds)] = True
        for gap in gaps_in(has_file[:, :seeds]):
            if (at := places.get(numbers[gap.cell])) is not None:
                part = stored.rows(rows_of(gap._replace(cell=at), seeds))
                self.kept.ravel()[self.tally.put_block(gap, self._request.seeds, part)] = True

    def _set_aside(self, old: Manifest) -> None:
        names = (self.path / f"superseded-{number}.nc" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        files, seeds = old.blocks(self.path), old.configuration["seeds"]
        if self._results is not None:
            stored, has_file = run_results_of(self._results), np.zeros((len(files.numbers), seeds), bool)
            for block in files.listed():
                has_file.ravel()[rows_of(block, seeds)] = True
            old.write(self.path)  # Bare results have none, and without it their blocks would be no one's.
            for gap in gaps_in(has_file):
                files.write(gap, stored.rows(rows_of(gap, seeds)))
            (self.path / RESULTS).replace(aside)
            return
        (self.path / RESULTS).unlink(missing_ok=True)  # It is damaged.
        left_out = set(files.numbers) - set(self.files.numbers)
        if any(block.cell in left_out for block, _ in blocks_in(self.path)):
            write_results(aside, partial_results(self.path, old))


def _plain(values: Any) -> list[Any]:
    return [None if x != x else x for x in values.values.tolist()]
