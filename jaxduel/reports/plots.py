"""The plots that fill one pair of axes: regret against the round or a setting, a matrix, and scores."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.problem.bounds import Bound
from jaxduel.problem.checks import InputError, as_switch
from jaxduel.problem.matrices import validate_matrix
from jaxduel.reports.axes import axes_of, find_axis
from jaxduel.reports.lines import (
    Line,
    Spread,
    draw_band,
    draw_lines,
    finish_rounds,
    lines_of,
    mark_switches,
    slope_text,
)
from jaxduel.reports.runs import as_results, holds_identifications, in_common, simulations_in
from jaxduel.reports.styles import add_legend, axes_or_new, line_styles, literal
from jaxduel.storage.datasets import is_identification

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 70
_MAX_LABEL_LENGTH = 30


def plot_regret(
    results: "Result | Mapping[str, Result] | xarray.Dataset",
    ax: "Axes | None" = None,
    *,
    confidence: float = 0.95,
    quantiles: Sequence[float] | None = None,
    bounds: Bound | Iterable[Bound] = (),
    metric: str | None = None,
) -> "Axes":
    """Draws mean regret against the round, with a band for the mean's confidence interval.

    A grey dotted line marks each round after which the matrix switches in all the environments drawn. For an
    identification, it draws the accuracy: the share of runs that recommend a Copeland winner.

    Args:
        results: What `simulate` or `identify` returns, a dict from label to such results, or a sweep's
            results, such as `results.sel(environment="sushi")`. Labels are shown as typed.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        confidence: The level of the bands.
        quantiles: Two levels, such as (0.05, 0.95). Then the line is the median run, and the band lies
            between these quantiles of the runs.
        bounds: One or several from `jaxduel.bounds`, drawn dashed. Rates are dotted, and labelled so.
        metric: The name of a metric to show in place of regret.

    Returns:
        The axes.
    """
    overlays, spread = (
        list(bounds) if isinstance(bounds, Iterable) else [bounds],
        Spread(confidence, quantiles),
    )
    if not all(isinstance(bound, Bound) for bound in overlays):
        raise InputError("bounds must come from jaxduel.bounds, as in bounds.condorcet_adversarial(8, m=4).")
    if is_sweep := hasattr(results, "coords") or holds_identifications(results):
        sweep = as_results(results, metric)
        ax = _draw_sweep(ax, sweep, lines_of(sweep, "round", spread), log=False)
        rounds, objectives = sweep["round"].values, {sweep.attrs.get("objective", "")}
    else:
        labelled = simulations_in(results, metric)
        curves = [(np.asarray(one.rounds), spread.of(one.regret)) for one in labelled.values()]
        ax = axes_or_new(ax)
        styles = line_styles(list(map(str, labelled)))
        for number, (label, curve) in enumerate(zip(labelled, curves, strict=True)):
            drawn = draw_band(ax, *curve, number, len(curves), **styles[number])
            if label is not None:
                drawn.set_label(literal(str(label)))
        ax.grid(alpha=0.3)
        rounds = np.concatenate([curve_rounds for curve_rounds, _ in curves])
        objectives = {one.objective for one in labelled.values()} - {""}
        mark_switches(ax, in_common(one._switches for one in labelled.values()), rounds)
    for bound in overlays:  # A sweep's lines have explicit colours, so they do not advance the colour cycle.
        draw_bound(ax, bound, np.unique(rounds), f"C{len(ax.lines)}" if is_sweep else None)
    ax.set(xlabel="Round", ylabel=spread.label(objectives.pop() if len(objectives) == 1 else ""))
    add_legend(ax)
    return ax


def plot_against(
    results: "xarray.Dataset",
    name: str,
    ax: "Axes | None" = None,
    *,
    confidence: float = 0.95,
    log: bool | None = None,
    metric: str | None = None,
) -> "Axes":
    """Draws mean final regret, with its confidence interval, against a hyperparameter or the number of arms.

    Each combination of the other axes gets a line, so select first: `results.sel(environment="sushi")`. For
    an identification, it draws the duels, and leaves out any cell in which some run did not stop.

    Args:
        results: What `sweep`, `pool` or `tune` returns.
        name: An axis of a grid, "arms" or "round". Learners and environments that lack it are left out.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        confidence: The level of the intervals.
        log: Whether both axes are logarithmic, with each line's fitted slope in the legend. By default, only
            against "arms". Against the round, the slope is fitted from a tenth of the last round on.
        metric: The name of a metric to show in place of regret.

    Returns:
        The axes.
    """
    results, spread = as_results(results, metric), Spread(confidence)
    name = find_axis(results, name, axes_of(results))
    lines = lines_of(results, name, spread)
    ax = _draw_sweep(ax, results, lines, is_logarithmic(results, lines[0], log))
    ax.set(**axis_labels(results, name, spread))
    add_legend(ax)
    return ax


def is_logarithmic(results: "xarray.Dataset", line: Line, log: bool | None) -> bool:
    """Decides whether the axes are logarithmic. If `log` is None, they are only against "arms"."""
    if is_identification(results) and line.against == "round":
        return False  # Accuracy has its own scales, and no slope.
    if log is None:
        return line.against == "arms"
    if as_switch("log", log) and not line.is_numeric:
        raise InputError(f"The values of {line.against} are not numbers, so leave out log=True.")
    return log


def axis_labels(
    results: "xarray.Dataset", against: str, spread: Spread, at_last: bool = True
) -> dict[str, str]:
    last = int(results["round"][-1]) if at_last and against != "round" else None
    xlabel = {"round": "Round", "arms": "Arms"}.get(against, literal(against))
    return {"xlabel": xlabel, "ylabel": spread.label(results.attrs.get("objective", ""), last)}


def draw_bound(ax: "Axes", bound: Bound, rounds: np.ndarray, colour: str | None = None) -> None:
    label = literal(bound.label) + (" (rate only)" if bound.is_rate else "")
    style = (":" if bound.is_rate else "--") + ("_" if len(rounds) == 1 else "")
    ax.plot(rounds, bound(rounds), style, label=label, color=colour)


def _draw_sweep(ax: "Axes | None", results: "xarray.Dataset", lines: list[Line], log: bool) -> "Axes":
    ax = axes_or_new(ax)
    styles = line_styles([line.cell.learner for line in lines], results, ax.lines)
    for line, drawn in zip(lines, draw_lines(ax, lines, styles, log), strict=True):
        environment = line.cell.environment if results.sizes["environment"] > 1 else ""
        label = literal(" on ".join(filter(None, [line.cell.learner, environment])))
        if log:
            label += f" (slope {slope_text(line)})"
        if is_identification(results) and np.isnan(line.regret.mean).any():
            label += " (left out where some runs did not stop)"
        drawn.set_label(label)
    if lines[0].against == "round":
        finish_rounds(ax, results, lines)
    return ax


def plot_preferences(preferences: Any, ax: "Axes | None" = None) -> "Axes":
    """Draws a matrix or `Preferences` as a heat map, in Borda order. Pairs that never met are grey."""
    from matplotlib import colormaps

    validate_matrix(preferences)
    P, ax = np.asarray(preferences, float), axes_or_new(ax)
    order = np.argsort(-P.sum(1), kind="stable")
    missing = getattr(preferences, "missing", None)
    known = np.ma.array(P, mask=False if missing is None else missing)
    colours = colormaps["RdBu"].with_extremes(bad="0.55")
    image = ax.imshow(known[np.ix_(order, order)], cmap=colours, vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Probability that the row beats the column")

    names, ticks = getattr(preferences, "names", range(len(P))), range(0, len(P), -(-len(P) // _MAX_LABELS))
    labels = [literal(_shortened(str(names[order[tick]]))) for tick in ticks]
    size = "medium" if len(ticks) <= 20 else "x-small"
    ax.set_xticks(ticks, labels, rotation=90, fontsize=size)
    ax.set_yticks(ticks, labels, fontsize=size)
    if known.mask.any():
        ax.set_title("Grey pairs never met, and are unknown", fontsize="medium")
    return ax


def plot_scores(scores: "pandas.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draws each arm's score and interval, from the top down. Of very many arms, only some are named.

    Args:
        scores: What `Study.scores` returns, or some of its rows, such as `scores.head(20)`.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    if not {"score", "low", "high"} <= set(getattr(scores, "columns", ())) or not len(scores):
        raise InputError("Give a table with rows, and the columns score, low and high, as study.scores() is.")
    if ax is None:
        ax = axes_or_new(ax)
        cast("Figure", ax.figure).set_figheight(height_for_scores(len(scores)))
    rows, is_long = np.arange(len(scores)), len(scores) > _MAX_LABELS
    ax.hlines(rows, scores["low"], scores["high"], alpha=0.5, linewidth=0.8 if is_long else 2)
    ax.plot(scores["score"], rows, "o", markersize=1.5 if is_long else 4)
    ticks = rows[:: -(-len(rows) // _MAX_LABELS)]
    labels = [literal(_shortened(str(name))) for name in scores.index[ticks]]
    ax.set_yticks(ticks, labels, fontsize="medium" if len(ticks) <= 20 else "x-small")
    margin = 0.5 + len(rows) / 100
    ax.set(xlabel="Score (a lead of 1 wins 73% of duels)", ylim=(len(rows) - 1 + margin, -margin))
    ax.grid(axis="x", alpha=0.3)
    return ax


def height_for_scores(num_arms: int) -> float:
    """Returns the height, in inches, that leaves room for the names in `plot_scores`."""
    return max(1.2 + 0.22 * min(num_arms, 20), 0.8 + 0.125 * min(num_arms, _MAX_LABELS))


def _shortened(name: str) -> str:
    """Shortens a long name by removing its middle, since versions of one system often differ at the end."""
    half = _MAX_LABEL_LENGTH // 2
    return (
        name if len(name) <= _MAX_LABEL_LENGTH else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[1 - half :]}"
    )
