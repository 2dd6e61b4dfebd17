"""What a running or a killed sweep has played so far."""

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
    """The coordinate `reached` has the rounds that each run has played. Its later regret is NaN."""
    configuration, files = manifest.configuration, manifest.blocks(folder)
    seeds, horizon = configuration["seeds"], configuration["horizon"]
    points, floats = len(configuration["record"]), np.float64 if configuration["x64"] else np.float32
    tally = RunResults.empty(len(files.numbers) * seeds, points, floats)
    reached = np.zeros(len(tally.regret), np.int64)

    # In this order, a block that ends meanwhile is not missed.
    for unfinished in (True, False):
        for block in files.listed(unfinished):
            like = RunResults.empty(block.runs, points)
            with suppress(FileNotFoundError, UnreadableError):
                t, part = (
                    files.read_unfinished_results(block, like)
                    if unfinished
                    else (horizon, files.read(block, like))
                )
                reached[tally.put_block(block, seeds, part)] = t
    tally.recommended[reached < horizon], tally.duels[reached < horizon] = -1, np.nan

    results = as_dataset(configuration, manifest.labels, manifest.versions, manifest.devices, tally)
    results.coords["reached"] = (
        DIMENSIONS[:3],
        reached.reshape(results.recommended.shape),
        {"units": "rounds"},
    )
    return selectable(finished(results.assign(regret=results.regret.where(played(results)))))
