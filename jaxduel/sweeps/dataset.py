"""A sweep's tallies as a labelled dataset."""

import json
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.storage.results import DIMENSIONS, FORMAT_VERSION, NOT_FROM_GRIDS, library_versions
from jaxduel.sweeps.batch import Tally
from jaxduel.sweeps.grid import Entry
from jaxduel.sweeps.request import Request

if TYPE_CHECKING:
    import xarray


def as_dataset(request: Request, configuration: dict[str, Any], tally: Tally) -> "xarray.Dataset":
    """`tally` has a row for each run of each cell."""
    import xarray

    shape = (len(request.learners), len(request.environments), request.seeds)
    variables = {
        name: (DIMENSIONS[: 2 + values.ndim], values.reshape(*shape, *values.shape[1:]))
        for name, values in tally._asdict().items()
        if name != "nan_since"
    }
    coordinates: dict[str, Any] = {
        "seed": np.arange(request.seeds),
        "round": request.rounds.astype(np.int64),
        "arms": ("environment", request.arms),
    }
    sides = {"learner": request.learners, "environment": request.environments}
    axes = {
        side: dict.fromkeys(name for e in entries for name in e.settings) for side, entries in sides.items()
    }
    taken = {*NOT_FROM_GRIDS, *variables, *(axes["learner"].keys() & axes["environment"].keys())}
    for side, entries in sides.items():
        coordinates[side] = [entry.label for entry in entries]
        coordinates[f"{side}_name"] = (side, [entry.name for entry in entries])
        for axis in axes[side]:
            name = axis
            while name in taken:
                name = f"{side}_{name}"
            coordinates[name] = (side, _column(entries, axis))
            taken.add(name)

    key = configuration["key"]
    attributes = {
        "format_version": FORMAT_VERSION,
        **{name: configuration[name] for name in ("horizon", "objective", "choice_model")},
        "key": key if isinstance(key, int) else json.dumps(key),
        "configuration": json.dumps(configuration),
        **{f"{name}_version": version for name, version in library_versions().items()},
    }
    if request.first.stage.objective.has_rivals:
        attributes["winner"] = "A Condorcet winner of the mean matrix"
    return xarray.Dataset(variables, coordinates, attributes)


def _column(entries: list[Entry], axis: str) -> np.ndarray:
    """Numbers, with NaN for an entry that has none, or else texts, with an empty one."""
    values = [entry.settings.get(axis) for entry in entries]
    if all(isinstance(value, bool) for value in values):
        return np.array(values)
    if all(
        value is None or (isinstance(value, numbers.Real) and not isinstance(value, bool)) for value in values
    ):
        return np.array([np.nan if value is None else value for value in values])
    return np.array([str(entry.settings.get(axis, "")) for entry in entries])
