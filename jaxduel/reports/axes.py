"""Finds the axes of results, and their values.

An axis is anything that a table or a figure can vary: a setting of a grid, the environment, the number of
arms, or the round. Each lies along one dimension of the dataset. The dimensions "learner" and "environment"
are called the two sides.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from jaxduel.problem.checks import InputError, nearest
from jaxduel.storage.datasets import TUNED_SETTING, grid_coordinates, is_pooled, value_texts

if TYPE_CHECKING:
    import xarray

SIDES = ("learner", "environment")
_ENVIRONMENT_AXES = ("arms", "environment", "environment_name")


def axes_of(results: "xarray.Dataset") -> dict[str, str]:
    """Maps each axis to the dimension that it lies along. The axes of grids come first."""
    found = {axis: side for side in SIDES for axis in grid_coordinates(results, side)}
    found |= {name: "environment" for name in _ENVIRONMENT_AXES if name in results}
    taken = {name: along for name, along in found.items() if values_of(results, name, along)}
    return taken | {"round": "round"}


def find_axis(results: "xarray.Dataset", name: Any, known: Collection[str]) -> str:
    """Returns the axis among `known` that `name` refers to, or raises an `InputError`.

    An axis whose name clashed with another coordinate's is stored as learner_<name> or environment_<name>.
    """
    choices = f"choose from {', '.join(known)}." if known else "sweep over a grid first."
    if not isinstance(name, str):
        raise InputError(f"One axis is needed, by its name, not {name!r}; {choices}")
    renamed = [axis for side in SIDES if (axis := f"{side}_{name}") in known]
    if name in known or len(renamed) == 1:
        return name if name in known else renamed[0]
    if renamed:
        raise InputError(f"Both sides have the axis {name!r}; give {' or '.join(renamed)}.")
    if name in (*axes_of(results), *SIDES, "seed"):
        raise InputError(f"The axis {name!r} cannot be used here; {choices}")
    others = [axis for axis in known if axis in (*_ENVIRONMENT_AXES, "round")]
    grids = ", ".join(axis for axis in known if axis not in others)
    hint = f"they vary {grids}" if grids else "sweep over a grid first"
    message = f"The results do not vary {name!r}; {hint}.{nearest(name, known)}"
    if others:
        message += f" You can also use {', '.join(others)}."
    if is_pooled(results) or TUNED_SETTING in results:
        message += " Pooling and tuning take their axes out."
    raise InputError(message)


def values_along(results: "xarray.Dataset", name: str, along: str) -> list[Any]:
    """Returns the axis's value for each entry of the dimension `along`, or None where an entry has none."""
    values = results[name].variable.set_dims({along: results.sizes[along]}).values.tolist()
    return [x if x == x and (x != "" or name == along) else None for x in values]


def values_of(results: "xarray.Dataset", name: str, along: str) -> dict[Any, str]:
    """Maps each distinct value of an axis, in order, to its text."""
    values = dict.fromkeys(x for x in values_along(results, name, along) if x is not None)
    texts = value_texts(list(values))
    # Whole numbers are stored as floats where some entry lacks the axis.
    whole = (x for x in values if isinstance(x, float) and x.is_integer() and abs(x) < 1e12)
    return texts | {x: str(int(x)) for x in whole}
