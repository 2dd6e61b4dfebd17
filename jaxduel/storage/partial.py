"""Reads the results so far of a sweep that is still running, or was killed."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import RunResults
from jaxduel.storage.datasets import DIMENSIONS, as_dataset, finished, played, selectable
from jaxduel.storage.manifest import Manifest

if TYPE_CHECKING:
    import xarray


def partial_results(folder: Path, manifest: Manifest) -> "xarray.Dataset":
    """Returns results in which `reached` is the last round of each run. The regret after that is NaN."""
    configuration, files = manifest.configuration, manifest.blocks(folder)
    seeds, horizon = configuration["seeds"], configuration["horizon"]
    points, floats = len(configuration["record"]), np.float64 if configuration["x64"] else np.float32
    runs = RunResults.empty(len(files.numbers) * seeds, points, floats)
    reached = np.zeros(len(runs.regret), np.int64)

    # Read the unfinished blocks first, so that one that finishes meanwhile is not missed.
    for unfinished in (True, False):
        for block in files.listed(unfinished):
            like = RunResults.empty(block.runs, points)
            with suppress(FileNotFoundError, UnreadableError):
                if unfinished:
                    t, part = files.read_unfinished_results(block, like)
                else:
                    t, part = horizon, files.read(block, like)
                reached[runs.put_block(block, seeds, part)] = t
    runs.recommended[reached < horizon], runs.duels[reached < horizon] = -1, np.nan

    results = as_dataset(configuration, manifest.labels, manifest.versions, manifest.devices, runs)
    results.coords["reached"] = (
        DIMENSIONS[:3],
        reached.reshape(results.recommended.shape),
        {"units": "rounds"},
    )
    return selectable(finished(results.assign(regret=results.regret.where(played(results)))))
