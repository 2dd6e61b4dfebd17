"""Regret against the round."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.problem.bounds import Bound
from jaxduel.problem.checks import InputError
from jaxduel.reports.intervals import mean_interval, quantiles_of
from jaxduel.reports.styles import add_legend, axes_or_new, curve_style, literal, regret_label
from jaxduel.storage.datasets import regret_so_far, with_all_dimensions

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_MARKER_SPACING = 0.15
"""Of the diagonal of the axes."""


class _Curve(NamedTuple):
    label: str | None
    rounds: np.ndarray
    regret: np.ndarray
    objective: str


def plot_regret(
    results: "Result | Mapping[str, Result] | xarray.Dataset",
    ax: "Axes | None" = None,
    *,
    confidence: float = 0.95,
    quantiles: Sequence[float] | None = None,
    bounds: Bound | Iterable[Bound] = (),
) -> "Axes":
    """Draws mean regret against the round, with a band for the mean's confidence interval.

    Args:
        results: What `simulate` returns, a dict from label to such results, or a sweep's results, such as
            `results.sel(environment="sushi")`. Labels are shown as typed.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        confidence: The level of the bands.
        quantiles: Two levels, such as (0.05, 0.95). Then the line is the median run, and the band lies
            between these quantiles of the runs.
        bounds: One or several from `jaxduel.bounds`, drawn dashed. Rates are dotted, and labelled so.

    Returns:
        The axes.
    """
    curves = _of_sweep(results) if hasattr(results, "coords") else _of_simulations(results)
    if quantiles is not None and (np.shape(quantiles) != (2,) or not all(0 <= q <= 1 for q in quantiles)):
        raise InputError(
            f"quantiles must be two levels from 0 to 1, such as (0.05, 0.95), not {quantiles!r}."
        )
    overlays = list(bounds) if isinstance(bounds, Iterable) else [bounds]
    if not all(isinstance(bound, Bound) for bound in overlays):
        raise InputError("bounds must come from jaxduel.bounds, as in bounds.condorcet_adversarial(8, m=4).")
    ax = axes_or_new(ax)

    for number, (label, rounds, regret, _) in enumerate(curves):
        middle, low, high = (
            mean_interval(regret, confidence)
            if quantiles is None
            else quantiles_of(regret, [0.5, *quantiles])
        )
        many = np.isfinite(middle).sum() > 10  # matplotlib cannot space markers along a curve of NaN.
        staggered = (_MARKER_SPACING * (number + 1) / len(curves), _MARKER_SPACING) if many else None
        (line,) = ax.plot(rounds, middle, markevery=staggered, **curve_style(number))
        ax.fill_between(rounds, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        if label is not None:
            line.set_label(literal(label))
    for bound in overlays:
        draw_bound(ax, bound, np.unique(np.concatenate([curve.rounds for curve in curves])))
    objectives = {curve.objective for curve in curves}
    kind = regret_label(objectives.pop() if len(objectives) == 1 else "")
    ax.set_xlabel("Round")
    ax.set_ylabel(
        kind if quantiles is None else f"{kind}: median, {quantiles[0]:g} to {quantiles[1]:g} quantiles"
    )
    ax.grid(alpha=0.3)
    add_legend(ax)
    return ax


def draw_bound(ax: "Axes", bound: Bound, rounds: np.ndarray) -> None:
    label = literal(bound.label) + (" (rate only)" if bound.is_rate else "")
    style = (":" if bound.is_rate else "--") + ("_" if len(rounds) == 1 else "")
    ax.plot(rounds, bound(rounds), style, label=label)


def _of_sweep(results: Any) -> list[_Curve]:
    results = with_all_dimensions(results)
    rounds, objective = results["round"].values, results.attrs.get("objective", "")
    several = results.sizes["environment"] > 1
    return [
        _Curve(f"{learner} on {environment}" if several else str(learner), rounds, regret, objective)
        for learner, row in zip(results.learner.values, regret_so_far(results), strict=True)
        for environment, regret in zip(results.environment.values, row, strict=True)
    ]


def _of_simulations(results: Any) -> list[_Curve]:
    labelled = {None: results} if isinstance(results, Result) else results
    if not isinstance(labelled, Mapping) or not labelled:
        raise InputError("results must be what simulate or sweep returns, or a dict from label to results.")
    for label, result in labelled.items():
        if not isinstance(result, Result):
            raise InputError(f"results[{label!r}] is a {type(result).__name__}; pass what simulate returns.")
        if result.regret.ndim != 2:
            raise InputError(
                f"The regret has shape {result.regret.shape}, not [seeds, points]; "
                "pick one cell of the grid with jax.tree.map(lambda x: x[i], result)."
            )
    return [
        _Curve(
            None if label is None else str(label),
            np.asarray(one.rounds),
            np.asarray(one.regret),
            one.objective,
        )
        for label, one in labelled.items()
    ]
