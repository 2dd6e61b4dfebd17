"""Finds which of a request's runs a folder already holds, and prepares the folder for the rest."""

import functools
import itertools
import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError, warn
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import Block, BlockFiles, blocks_in, gaps_in, rows_of
from jaxduel.storage.datasets import run_results_of
from jaxduel.storage.files import discard_drafts, remove, retrying
from jaxduel.storage.manifest import Manifest, manifest_from_configuration, read_manifest
from jaxduel.storage.results import RESULTS, library_versions, partial_results, read_results, write_results
from jaxduel.sweeps.configuration import differences, other_experiment, same_cells
from jaxduel.sweeps.plan import Work
from jaxduel.sweeps.request import Request
from jaxduel.sweeps.revision import first_few, revise

if TYPE_CHECKING:
    import xarray

_CELLS_NAMED, _EDITS_NAMED = 3, 10


class Folder:
    """A sweep's folder. Nothing is written until `begin`. A folder that holds another experiment is refused.

    Attributes:
        runs: The stored results, with a row for each run of each cell.
        kept: bool[cells, seeds], which of those rows the folder had.
        work: What is left to play.
        edits: For each cell whose learner or environment has changed, a description of the change.
    """

    def __init__(self, path: Path, request: Request, configuration: dict[str, Any]) -> None:
        self.path, self._request = path, request
        self._next_cell = max((block.cell + 1 for block, _ in blocks_in(path)), default=0)
        self._old, self._results = self._read_manifest_and_results()
        if self._old is not None and (changed := other_experiment(self._old.configuration, configuration)):
            raise InputError(
                f"{str(path)!r} holds a different sweep: {changed}. "
                "Restore the old settings to resume it, or choose another folder."
            )
        self.manifest, self.edits, self._unchecked = revise(
            self._old, request, configuration, self._next_cell
        )
        self.runs = request.empty_results(request.cells * request.seeds)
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
        """Whether `results.nc` is undamaged and already holds the results of this request."""
        if self._old is None or self._results is None:
            return False
        was, now = self._old, self.manifest
        labelled = all(
            name in self._results.coords and _as_labels(self._results[name]) == values
            for name, (_, values) in now.labels.items()
        )
        attrs = self._results.attrs
        judged = "winner" in attrs or not self._request.objective.has_rivals
        same_runs = was.blocks(self.path) == self.files and was.configuration["seeds"] == self._request.seeds
        same_switches = json.loads(attrs.get("switches", "{}")) == now.configuration.get("switches", {})
        if not (same_runs and labelled and judged and same_switches):
            return False
        kept = self.kept.ravel()  # A user may have put superseded results back in its place.
        return np.array_equal(
            run_results_of(self._results).regret[kept], self.runs.regret[kept], equal_nan=True
        )

    def begin(self, devices: list[str]) -> None:
        """Sets earlier results aside and writes the manifest. The folder is valid after every step."""
        (self.path / "blocks").mkdir(exist_ok=True)
        for folder in (self.path, self.path / "blocks"):
            discard_drafts(folder)
        for block in self._damaged:
            remove(self.files.path(block))
        if self._old is not None and not self.has_its_results:
            self._set_aside(self._old)
        cells = list(self.manifest.cells)
        for at in {self.manifest.current[block.cell] for block in itertools.chain(*self.work)}:
            cells[at] = replace(cells[at], devices=sorted({*cells[at].devices, *devices}))
        self.manifest = replace(self.manifest, cells=cells)
        if self.manifest != self._old:
            self.manifest.write(self.path)
        self._warn_of_edits()
        if self.code_warning:
            warn(self.code_warning)

    @property
    def code_warning(self) -> str:
        """Says why today's code might not reproduce the stored runs. It is empty if there is no reason."""
        old, new = self._old, self.manifest
        if old is None:
            return ""
        is_format_1 = "jax" not in old.configuration
        if self._unchecked and (is_format_1 or any(one.traces for one in self._unchecked)):
            return (
                f"{str(self.path)!r} has no record of the code that played its runs, so that could not be "
                "checked. They are kept; if you have edited a learner since, use a new folder."
            )
        if changed := differences(old.versions, new.versions):
            return f"The sweep resumes with other libraries: {changed}." if self.work.size else ""
        if old.source not in ("", new.source):
            return (
                "jaxduel's own code has changed since this folder was last used. Its runs are kept; if you "
                "have edited a built-in learner, use a new folder."
            )
        return ""

    def _warn_of_edits(self) -> None:
        cells = defaultdict(list)
        for cell, why in self.edits.items():
            cells[why, bool(self.kept[cell].all())].append(self._request.name_of(cell))
        for (why, is_stored), names in itertools.islice(cells.items(), _EDITS_NAMED):
            action = "Going back to stored runs of" if is_stored else "Playing again"
            warn(f"{action} {first_few(names, _CELLS_NAMED)}, since {why}.")
        if len(cells) > _EDITS_NAMED:
            warn(f"In all, {len(self.edits):,} cells have changed.")

    def _read_manifest_and_results(self) -> tuple[Manifest | None, "xarray.Dataset | None"]:
        manifest, results = read_manifest(self.path), None
        if not (path := self.path / RESULTS).exists():
            return manifest, None
        try:
            results = read_results(path)
            configuration = json.loads(results.attrs["configuration"])
            if manifest is None:
                versions = {name: str(results.attrs.get(f"{name}_version")) for name in library_versions()}
                device = results.attrs.get("device", "unknown")
                manifest = manifest_from_configuration(configuration, versions, self._next_cell, device)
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

    def _read_blocks(self) -> list[Block]:
        """Reads the finished blocks into `runs`, and returns those that are damaged."""
        request, files, damaged = self._request, self.files, []
        for block in (one for one in files.listed() if one.first < request.seeds):
            try:
                stored = files.read(block, request.empty_results(block.runs))
            except UnreadableError:
                warn_of_damage(request, files.path(block), block)
                damaged.append(block)
                continue
            self.kept.ravel()[self.runs.put_block(block, request.seeds, stored)] = True
        return damaged

    def _read_results(self) -> None:
        """Reads from `results.nc` the runs whose block files have been deleted."""
        if self._old is None or self._results is None:
            return
        stored, seeds = run_results_of(self._results), self._old.configuration["seeds"]
        old_cells = {number: at for at, number in enumerate(self._old.blocks(self.path).numbers)}
        numbers, has_file = self.files.numbers, self.kept.copy()
        for block in self._damaged:
            has_file.ravel()[rows_of(block, self._request.seeds)] = True
        for gap in gaps_in(has_file[:, :seeds]):
            if (at := old_cells.get(numbers[gap.cell])) is not None:
                results = stored.rows(rows_of(gap._replace(cell=at), seeds))
                self.kept.ravel()[self.runs.put_block(gap, self._request.seeds, results)] = True

    def _set_aside(self, old: Manifest) -> None:
        """Keeps the previous sweep's results as `superseded-N.nc`, and restores any blocks that it lacks."""
        names = (self.path / f"superseded-{number}.nc" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        files, seeds = old.blocks(self.path), old.configuration["seeds"]
        if self._results is not None:
            stored, has_file = run_results_of(self._results), np.zeros((len(files.numbers), seeds), bool)
            for block in files.listed():
                has_file.ravel()[rows_of(block, seeds)] = True
            old.write(self.path)  # Blocks need a manifest, and the folder may have held only results.nc.
            for gap in gaps_in(has_file):
                files.write(gap, stored.rows(rows_of(gap, seeds)))
            retrying(lambda: (self.path / RESULTS).replace(aside))
            return
        remove(self.path / RESULTS)  # If it exists, it is damaged.
        left_out = set(files.numbers) - set(self.files.numbers)
        if any(block.cell in left_out for block, _ in blocks_in(self.path)):
            write_results(aside, partial_results(self.path, old))


def _as_labels(coordinate: Any) -> list[Any]:
    return [None if x != x else x for x in coordinate.values.tolist()]  # The manifest has None for NaN.


def warn_of_damage(request: Request, path: Path, block: Block) -> None:
    warn(
        f"{str(path)!r} is damaged, so seeds {block.first} to {block.last} of "
        f"{request.name_of(block.cell)} will be computed again."
    )
