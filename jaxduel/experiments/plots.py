"""Regret curves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.experiments.summary import mean_interval
from jaxduel.problem.bounds import Bound
from jaxduel.problem.checks import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CROWD = 10
"""Past this many curves, matplotlib's colours repeat and a legend would cover the plot."""
_DASHES = ("-", "--", "-.", ":")


def plot_regret(
    results: Result | Mapping[str, Result],
    ax: "Axes | None" = None,
    *,
    confidence: float = 0.95,
    quantiles: Sequence[float] | None = None,
    bounds: Bound | Iterable[Bound] = (),
) -> "Axes":
    """Draws mean regret against the round, with a band for the mean's confidence interval.

    Args:
        results: One result, or a dict from label to result. Labels are shown as typed.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        confidence: The level of the bands.
        quantiles: Two levels, such as (0.05, 0.95). Then the line is the median run, and the band lies
            between these quantiles of the runs.
        bounds: One or several from `jaxduel.bounds`, drawn dashed. Rates are dotted, and labelled so.

    Returns:
        The axes.
    """
    labelled = {None: results} if isinstance(results, Result) else results
    _check(labelled)
    if quantiles is not None and np.shape(quantiles) != (2,):
        raise InputError(f"quantiles must be two levels, such as (0.05, 0.95), not {quantiles!r}.")
    overlays = list(bounds) if isinstance(bounds, Iterable) else [bounds]
    if not all(isinstance(bound, Bound) for bound in overlays):
        raise InputError("bounds must come from jaxduel.bounds, as in bounds.condorcet_adversarial(8, m=4).")
    ax = axes_or_new(ax)

    for number, (label, result) in enumerate(labelled.items()):
        rounds = np.asarray(result.rounds)
        middle, low, high = (
            mean_interval(result.regret, confidence)
            if quantiles is None
            else np.asarray(result.quantile([0.5, *quantiles]))
        )
        dashes = _DASHES[number // CROWD % len(_DASHES)]
        (line,) = ax.plot(rounds, middle, linestyle=dashes, marker="o" if len(rounds) == 1 else "")
        ax.fill_between(rounds, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        if label is not None:
            line.set_label(literal(str(label)))
    every_round = np.unique(np.concatenate([result.rounds for result in labelled.values()]))
    for bound in overlays:
        draw_bound(ax, bound, every_round)
    objectives = {result.objective for result in labelled.values()}
    ax.set_xlabel("Round")
    kind = f"{objectives.pop().replace('-', ' ').title()} regret" if len(objectives) == 1 else "Regret"
    ax.set_ylabel(
        kind if quantiles is None else f"{kind}: median, {quantiles[0]:g} to {quantiles[1]:g} quantiles"
    )
    ax.grid(alpha=0.3)
    if len(labelled) > CROWD:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    elif ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def draw_bound(ax: "Axes", bound: Bound, rounds: np.ndarray) -> None:
    label = literal(bound.label) + (" (rate only)" if bound.is_rate else "")
    style = (":" if bound.is_rate else "--") + ("_" if len(rounds) == 1 else "")
    ax.plot(rounds, bound(rounds), style, label=label)


def _check(labelled: object) -> None:
    if not isinstance(labelled, Mapping) or not labelled:
        raise InputError("results must be what simulate returns, or a dict from label to such results.")
    for label, result in labelled.items():
        if not isinstance(result, Result):
            raise InputError(f"results[{label!r}] is a {type(result).__name__}; pass what simulate returns.")
        if result.regret.ndim != 2:
            raise InputError(
                f"The regret has shape {result.regret.shape}, not [seeds, points]; "
                "pick one cell of the grid with jax.tree.map(lambda x: x[i], result)."
            )


def literal(text: str) -> str:
    """Keeps matplotlib from reading $...$ as mathematics, and from hiding a label that starts with _."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")
