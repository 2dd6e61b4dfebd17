"""Arranges the cells of results along the axes of a table or a figure."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxduel.reports.axes import SIDES, axes_of, values_along, values_of
from jaxduel.reports.labels import labels_without

if TYPE_CHECKING:
    import xarray


class ResultCell(NamedTuple):
    """One learner on one environment, and its position on the chosen axes.

    Attributes:
        indices: The indices of its learner, its environment and its round in the results.
        learner, environment: Their labels, with the chosen axes removed.
        values: Its value on each chosen axis, or None if it has none.
    """

    indices: tuple[int, int, int]
    learner: str
    environment: str
    values: dict[str, Any]


def cells_along(results: "xarray.Dataset", axes: Sequence[str]) -> Iterator[ResultCell]:
    """Yields a cell for each learner and environment, at the last round unless "round" is in `axes`."""
    along = {axis: side for axis, side in axes_of(results).items() if axis in axes}
    learners, environments = ([one.left for one in labels_without(results, side, axes)] for side in SIDES)
    values = {axis: values_along(results, axis, side) for axis, side in along.items()}
    if "environment" in axes:
        values["environment"], environments = environments, [""] * len(environments)
    for i, learner in enumerate(learners):
        for j, environment in enumerate(environments):
            for k in range(results.sizes["round"]) if "round" in axes else [-1]:
                at = {"learner": i, "environment": j, "round": k}
                yield ResultCell((i, j, k), learner, environment, {a: values[a][at[along[a]]] for a in axes})


def headings_of(results: "xarray.Dataset", axis: str, cells: Sequence[ResultCell]) -> dict[Any, str]:
    """Maps each value that these cells have on `axis` to a heading, in order.

    None, for no value, comes last.
    """
    values = dict.fromkeys(cell.values[axis] for cell in cells)
    if axis in ("environment", "environment_name"):
        return {value: str(value) for value in values}
    texts = values_of(results, axis, axes_of(results)[axis])
    order = (x for x in (sorted(texts) if axis == "arms" else texts) if x in values)
    headings = {x: f"Round {x:,}" if axis == "round" else f"{axis}={texts[x]}" for x in order}
    return headings | ({None: f"No {axis}"} if None in values else {})
