"""The coordinates that label a sweep's learners and environments."""

import numbers
from typing import Any

import numpy as np

from jaxduel.storage.datasets import NOT_FROM_GRIDS, Labels, variables_of
from jaxduel.sweeps.grid import Entry
from jaxduel.sweeps.request import Request


def labels_of(request: Request) -> Labels:
    labels: Labels = {"arms": ("environment", request.arms)}
    sides = {"learner": request.learners, "environment": request.environments}
    axes = {
        side: dict.fromkeys(name for e in entries for name in e.settings) for side, entries in sides.items()
    }
    variables = variables_of(request.objective.name)
    taken = {*NOT_FROM_GRIDS, *variables, *(axes["learner"].keys() & axes["environment"].keys())}
    for side, entries in sides.items():
        labels[side] = side, [entry.label for entry in entries]
        labels[f"{side}_name"] = side, [entry.name for entry in entries]
        for axis in axes[side]:
            name = axis
            while name in taken:
                name = f"{side}_{name}"
            labels[name] = side, _column(entries, axis)
            taken.add(name)
    return labels


def _column(entries: list[Entry], axis: str) -> list[Any]:
    """Numbers, with None for an entry that has none, or else texts, with an empty one."""
    values = [entry.settings.get(axis) for entry in entries]
    if all(isinstance(value, bool) for value in values):
        return values
    if all(
        value is None or (isinstance(value, numbers.Real) and not isinstance(value, bool)) for value in values
    ):
        return [
            x if x is None or isinstance(x, int) else None if np.isnan(float(x)) else float(x) for x in values
        ]
    return [str(entry.settings.get(axis, "")) for entry in entries]
