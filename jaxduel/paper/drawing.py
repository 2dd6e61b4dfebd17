"""Plotting helpers that several studies share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.problem.bounds import Bound
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.plots import plot_regret

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_curves(ax: "Axes", title: str, results: Mapping[str, Result], bounds: Sequence[Bound]) -> None:
    plot_regret(results, ax, bounds=bounds).set(title=title, xscale="log", yscale="log")


def draw_means(
    ax: "Axes", xs: Any, samples: Sequence[Any], label: str | None = None, style: str = "o-"
) -> None:
    """Plots the mean of each sample, with its 95% interval."""
    mean, low, high = np.transpose([mean_interval(values) for values in samples])
    ax.errorbar(xs, mean, [mean - low, high - mean], fmt=style, markersize=4, capsize=2, label=label)


def format_axes(
    ax: "Axes", title: str, xlabel: str, ylabel: str, *, log: bool = True, ticks: Any = None
) -> None:
    scale = "log" if log else "linear"
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel, xscale=scale, yscale=scale)
    if ticks is not None:
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
        ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
