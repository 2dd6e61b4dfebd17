"""Final regret against an axis of a sweep's grid."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError, nearest
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.styles import add_legend, axes_or_new, curve_style, literal, regret_label
from jaxduel.storage.datasets import grid_coordinates, regret_so_far, with_all_dimensions

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_SIDES = ("learner", "environment")
_SPAN_FOR_LOG_SCALE = 8
_MOST_TICKS = 10


def plot_against(
    results: "xarray.Dataset", name: str, ax: "Axes | None" = None, *, confidence: float = 0.95
) -> "Axes":
    """Draws mean final regret, with its confidence interval, against a hyperparameter.

    Each combination of all else gets a line, so select first: `results.sel(environment="sushi")`.

    Args:
        results: What `sweep` returns.
        name: An axis of a grid of learners or environments. Those that lack it are left out.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        confidence: The level of the intervals.

    Returns:
        The axes.
    """
    results = with_all_dimensions(results)
    side = side_of(results, name)
    other = _SIDES[side == "learner"]
    final = regret_so_far(results.isel(round=-1).transpose(side, other, "seed"))
    lines: dict[str, list[tuple[Any, np.ndarray]]] = defaultdict(list)
    for index, x in enumerate(results[name].values.tolist()):
        if _is_set(x):
            family = _family(
                results.isel({side: index}), side, without=name, axes=grid_coordinates(results, side)
            )
            for label, runs in zip(results[other].values, final[index], strict=True):
                pair = (family, label) if side == "learner" else (label, family)
                lines[" on ".join(pair) if results.sizes["environment"] > 1 else pair[0]].append((x, runs))

    ax, numeric = axes_or_new(ax), results[name].dtype.kind in "iuf"
    for number, (label, points) in enumerate(lines.items()):
        xs, regrets = zip(*(sorted(points, key=lambda point: point[0]) if numeric else points), strict=True)
        places = xs if numeric else [literal(str(x)) for x in xs]
        mean, _, high = mean_interval(np.ma.stack(regrets, 1), confidence)
        (line,) = ax.plot(places, mean, label=literal(label), **curve_style(number))
        ax.errorbar(places, mean, np.nan_to_num(high - mean), fmt="none", color=line.get_color(), capsize=2)
    if numeric:
        _scale_for(ax, np.unique([x for points in lines.values() for x, _ in points]))
    ax.set_xlabel(literal(name))
    ax.set_ylabel(
        f"{regret_label(results.attrs.get('objective', ''))} at round {int(results['round'][-1]):,}"
    )
    ax.grid(alpha=0.3)
    add_legend(ax)
    return ax


def side_of(results: "xarray.Dataset", name: str) -> str:
    """Whether `name` is an axis of the learners or of the environments."""
    sides = {axis: side for side in _SIDES for axis in grid_coordinates(results, side)}
    if name not in sides or not any(map(_is_set, results[name].values.tolist())):
        known = (
            f"they vary {', '.join(sides)}.{nearest(name, sides)}" if sides else "sweep over a grid first."
        )
        raise InputError(f"The results do not vary {name!r}; {known}")
    return sides[name]


def _family(one: "xarray.Dataset", side: str, without: str, axes: list[str]) -> str:
    settings = {axis: one[axis].item() for axis in axes if axis != without}
    texts = (
        f"{axis}={x:.12g}" if isinstance(x, float) else f"{axis}={x}"
        for axis, x in settings.items()
        if _is_set(x)
    )
    return ", ".join([one[f"{side}_name"].item(), *texts])


def _is_set(value: Any) -> bool:
    return value != "" and value == value


def _scale_for(ax: "Axes", values: np.ndarray) -> None:
    """Logarithmic if the values are spread more evenly so. Values with room for it get a tick each."""
    if len(values) > 2 and values[0] > 0 and values[-1] >= _SPAN_FOR_LOG_SCALE * values[0]:
        steps, ratios = np.diff(values), np.diff(np.log(values))
        if ratios.max() / ratios.sum() < steps.max() / steps.sum():
            ax.set_xscale("log")
            ax.tick_params(axis="x", which="minor", labelbottom=False)
    shares = np.log(values) if ax.get_xscale() == "log" else values
    if len(values) > 1 and np.diff(shares).min() >= np.ptp(shares) / _MOST_TICKS:
        ax.set_xticks(values, [f"{value:.4g}" for value in values])
