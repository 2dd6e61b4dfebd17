"""Computes and draws lines of regret, against the round or another axis."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.problem.objectives import IDENTIFY
from jaxduel.reports.axes import ResultCell, axes_of, cells_along
from jaxduel.reports.intervals import Design, Estimate, mean_interval, quantiles_of
from jaxduel.reports.runs import designs_of, final_of, switches_in
from jaxduel.reports.styles import DUELS, literal, regret_label
from jaxduel.storage.datasets import is_identification, regret_so_far

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MARKER_SPACING = 0.15  # As a fraction of the diagonal of the axes.
_SPAN_FOR_LOG_SCALE, _MAX_TICKS = 8, 10
_SPAN_OF_ROUNDS_FITTED = 10
_MAX_SWITCHES = 50


class Spread(NamedTuple):
    """What a line and its band show: the mean and its interval, or the median and two quantiles."""

    confidence: float
    quantiles: Sequence[float] | None = None

    def of(self, runs: Any, design: Design | None = None) -> Estimate:
        if (levels := self.quantiles) is None:
            return mean_interval(runs, self.confidence, design)
        if np.shape(levels) != (2,) or not all(0 <= q <= 1 for q in levels):
            raise InputError(
                f"quantiles must be two levels from 0 to 1, such as (0.05, 0.95), not {levels!r}."
            )
        return Estimate(*quantiles_of(runs, [0.5, *levels]))

    def label(self, objective: str, final_round: int | None = None) -> str:
        kind = literal(regret_label(objective)) + (
            "" if final_round is None else f" at round {final_round:,}"
        )
        if objective == IDENTIFY.name and final_round is not None:
            kind = DUELS
        return kind if (q := self.quantiles) is None else f"{kind}: median, {q[0]:g} to {q[1]:g} quantiles"


class Line(NamedTuple):
    """The data of one line. `cell` is the first of its cells, and supplies its labels."""

    cell: ResultCell
    against: str
    xs: np.ndarray
    regret: Estimate

    @property
    def is_numeric(self) -> bool:
        return self.xs.dtype.kind in "iuf"

    @property
    def slope(self) -> float:
        """The least-squares slope of log regret against log x.

        Against the round, the fit starts at a tenth of the last round.
        """
        least = self.xs[-1] / _SPAN_OF_ROUNDS_FITTED if self.against == "round" else 0
        xs, ys = self.xs[self.xs >= least], self.regret.mean[self.xs >= least]
        if len(set(xs)) < 2 or not ((xs > 0) & (ys > 0) & np.isfinite(xs * ys)).all():
            return np.nan
        return float(np.polyfit(np.log(xs), np.log(ys), 1)[0])


def lines_of(results: "xarray.Dataset", against: str, spread: Spread, by: str | None = None) -> list[Line]:
    """Computes the lines against an axis, leaving out the cells that lack it.

    `by` is another axis to remove from the labels.
    """
    designs, axes = designs_of(results), [axis for axis in (by, against) if axis is not None]
    if against == "round":
        regret, rounds = regret_so_far(results), results["round"].values
        return [
            Line(cell, against, rounds, spread.of(regret[cell.indices[:2]], designs[cell.indices[1]]))
            for cell in cells_along(results, axes[:-1])
        ]
    regret, points = regret_so_far(results if by == "round" else final_of(results)), defaultdict(list)
    cells = [cell for cell in cells_along(results, axes) if cell.values[against] is not None]
    for cell in cells:
        points[cell.learner, cell.environment, cell.values.get(by or "")].append(cell)

    def line(group: list[ResultCell]) -> Line:
        xs = np.array([cell.values[against] for cell in group])
        order = np.argsort(xs, kind="stable") if xs.dtype.kind in "iuf" else np.arange(len(xs))
        estimates = [
            spread.of(regret[i, j, :, k], designs[j]) for i, j, k in (group[at].indices for at in order)
        ]
        return Line(group[0], against, xs[order], Estimate(*np.transpose(estimates)))

    side = int(axes_of(results)[against] == "environment")
    return sorted(map(line, points.values()), key=lambda one: one.cell.indices[side])


def draw_band(ax: "Axes", rounds: Any, regret: Estimate, number: int, count: int, **style: Any) -> "Line2D":
    """Draws curve `number` of `count`, with its band.

    The curves' markers are staggered, and the more curves there are, the fainter the bands.
    """
    many = np.isfinite(regret.mean).sum() > 10  # matplotlib cannot space markers along a curve of NaN.
    markers = (_MARKER_SPACING * (number + 1) / count, _MARKER_SPACING) if many else None
    (drawn,) = ax.plot(rounds, regret.mean, markevery=markers, **style)
    ax.fill_between(
        rounds, regret.low, regret.high, color=drawn.get_color(), alpha=min(0.2, 1.2 / count), linewidth=0
    )
    return drawn


def draw_lines(
    ax: "Axes", lines: Sequence[Line], styles: Sequence[dict[str, Any]], log: bool
) -> list["Line2D"]:
    """Draws each line in its style, with a band or error bars. With `log`, both axes are logarithmic."""
    drawn = []
    for number, (line, style) in enumerate(zip(lines, styles, strict=True)):
        if line.against == "round":
            drawn.append(draw_band(ax, line.xs, line.regret, number, len(lines), **style))
            continue
        positions = line.xs if line.is_numeric else [literal(str(x)) for x in line.xs]
        drawn += ax.plot(positions, line.regret.mean, **style)
        errors = np.nan_to_num([line.regret.mean - line.regret.low, line.regret.high - line.regret.mean])
        ax.errorbar(
            positions,
            line.regret.mean,
            abs(errors),
            fmt="none",
            color=drawn[-1].get_color(),
            capsize=2,
            elinewidth=style.get("linewidth"),
        )
    ax.grid(alpha=0.3)
    if lines[0].is_numeric:
        _set_scales(ax, lines, log)
    return drawn


def finish_rounds(ax: "Axes", results: "xarray.Dataset", lines: Sequence[Line]) -> None:
    """Finishes a plot against the round: marks the switches, and sets the scales if it shows accuracy."""
    mark_switches(ax, switches_in(results, (line.cell.indices[1] for line in lines)), lines[0].xs)
    if is_identification(results):
        ax.set(xscale="log", yscale="linear", ylim=(-0.02, 1.02))


def mark_switches(ax: "Axes", switches: Sequence[int], rounds: np.ndarray) -> None:
    """Draws a grey dotted line at each switch, unless there are so many that they would hide the curves."""
    from matplotlib.collections import LineCollection

    if 0 < len(shown := [t for t in switches if t < rounds.max()]) <= _MAX_SWITCHES:
        style: dict[str, Any] = {"colors": "0.45", "linestyles": ":", "linewidths": 0.9, "zorder": 1.8}
        marks = LineCollection([[(t, 0), (t, 1)] for t in shown], transform=ax.get_xaxis_transform(), **style)
        ax.add_collection(marks, autolim=False).set_gid("switches")


def slope_text(line: Line) -> str:
    return "none" if np.isnan(slope := line.slope) else f"{slope:z.2f}"


def _set_scales(ax: "Axes", lines: Sequence[Line], log: bool) -> None:
    """Chooses the scales and ticks.

    Even without `log`, x is logarithmic if that spreads its values more evenly. If there is room, each value
    of x gets a tick.
    """
    xs, ys = (
        np.unique(np.concatenate([one.xs for one in lines])),
        np.concatenate([one.regret.mean for one in lines]),
    )
    if log and np.isfinite(ys).any():
        ax.set_xscale("log" if xs[0] > 0 else "symlog")
        ax.set_yscale("log" if not (ys <= 0).any() else "symlog")
    if lines[0].against == "round":
        return
    if len(xs) > 2 and xs[0] > 0 and xs[-1] >= _SPAN_FOR_LOG_SCALE * xs[0]:
        steps, ratios = np.diff(xs), np.diff(np.log(xs))
        if ratios.max() / ratios.sum() < steps.max() / steps.sum():
            ax.set_xscale("log")
    shares = np.log(xs) if ax.get_xscale() == "log" else xs
    ticked = len(xs) > 1 and np.diff(shares).min() >= np.ptp(shares) / _MAX_TICKS
    if ticked:
        ax.set_xticks(xs, [f"{x:.4g}" for x in xs])
    if ax.get_xscale() == "log" and (ticked or xs[-1] >= _SPAN_FOR_LOG_SCALE * xs[0]):
        ax.tick_params(axis="x", which="minor", labelbottom=False)
