"""A table with a row for each learner, a column for each value of an axis, and the best in bold."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxduel.numerics.reprs import counted
from jaxduel.problem.checks import InputError
from jaxduel.reports.axes import ResultCell, axes_of, cells_along, find_axis, headings_of
from jaxduel.reports.intervals import Design, mean_interval, only_one
from jaxduel.reports.markup import Bold, Rows, Table
from jaxduel.reports.runs import designs_of, final_of, is_better_higher
from jaxduel.reports.stopping import errors_text, share_text, stopping_columns
from jaxduel.reports.styles import DUELS, regret_label
from jaxduel.storage.datasets import TUNED_SETTING, is_identification, is_partial, regret_so_far

if TYPE_CHECKING:
    import xarray

_LEVEL = 0.05
_FEW_RUNS = 10
_MAX_ERRORS = 0.1  # As a share of the runs.
_MAX_DIGITS = 7  # The precision of a float32.


class Score(NamedTuple):
    """One entry of the table: a learner's result in one column.

    Attributes:
        error: Half the width of the mean's 95% interval.
        lone: "run", "instance" or "seed" if there is only one of those, and so no interval. Otherwise "".
        stopping: In an identification, its row of `summarize`.
    """

    mean: float
    error: float
    runs: int
    best: bool
    lone: str
    setting: str
    stopping: dict[str, float] | None = None


class Comparison:
    """A comparison of regret. Its scores are keyed by environment, then by learner, and then by column."""

    _DETAILS_TITLE = "Settings chosen"

    def __init__(self, results: "xarray.Dataset", columns: str) -> None:
        self._results, self._axis = results, find_axis(results, columns, axes_of(results))
        self._kind = regret_label(results.attrs.get("objective", ""))
        self._sign = -1 if is_better_higher(results) else 1
        self._when = "" if self._axis == "round" else f" at round {int(results['round'][-1]):,}"
        self._fields = ["mean", "error", "runs", "best"]  # The CSV form has these for each column.
        if TUNED_SETTING in results:
            self._fields.append("setting")
        cells, self._designs = list(cells_along(results, [self._axis])), designs_of(results)
        self._headings = headings_of(results, self._axis, cells)
        self._scores: dict[str, dict[str, dict[Any, Score]]] = defaultdict(dict)
        rivals = defaultdict(list)
        for cell in sorted(cells, key=lambda cell: bool(cell.environment)):  # Rows with no title come first.
            self._scores[cell.environment].setdefault(cell.learner, {})
            rivals[cell.indices[1], cell.values[self._axis]].append(cell)
        regret = regret_so_far(results if self._axis == "round" else final_of(results))
        for (environment, column), own in rivals.items():
            runs = np.ma.stack([regret[i, j, :, k] for i, j, k in (cell.indices for cell in own)], 1)
            for cell, score in zip(own, self._scored(own, runs, self._designs[environment]), strict=True):
                self._scores[cell.environment][cell.learner][column] = score
        self._sole_environment = next(iter(self._scores)) if len(self._scores) == 1 else ""
        if self._sole_environment:  # One group needs no title.
            self._scores = {"": self._scores[self._sole_environment]}

    def numbers(self) -> list[list[Any]]:
        """Returns the rows of the CSV form, in which each column is split into its unrounded fields."""
        fields = self._fields
        first = int(not any(self._scores))
        names = (f"{heading} {field}".lstrip() for heading in self._headings.values() for field in fields)
        rows: list[list[Any]] = [["environment", "learner", *names]]
        for environment, learners in self._scores.items():
            for learner, own in learners.items():
                found = {at: (x.stopping or {}) | x._asdict() for at, x in own.items()}
                values = (
                    found.get(column, {}).get(field, "") for column in self._headings for field in fields
                )
                rows.append([environment, learner, *values])
        return [row[first:] for row in rows]

    def _detail(self, score: Score) -> str:
        """Returns a score's entry in the section of details, which follows the scores."""
        return score.setting

    def table(self) -> Table:
        partial = is_partial(self._results)
        sections = [
            (title, self._rows(own, lambda x: _score_text(x, partial))) for title, own in self._scores.items()
        ]
        for title, own in self._scores.items():
            if chosen := [row for row in self._rows(own, self._detail) if any(row[1:])]:
                heading = f"{self._DETAILS_TITLE} on {title}" if title else self._DETAILS_TITLE
                sections.append((heading, chosen))
        headings = ["Learner", *(heading or self._kind for heading in self._headings.values())]
        return Table(headings, sections, note=" ".join(self._note()))

    def _rows(self, learners: dict[str, dict[Any, Score]], text: Any) -> Rows:
        return [
            [learner, *(text(own[column]) if column in own else "" for column in self._headings)]
            for learner, own in learners.items()
        ]

    def _scored(
        self, cells: list[ResultCell], runs: np.ma.MaskedArray, design: Design | None
    ) -> Iterator[Score]:
        mean, _, high = mean_interval(runs, design=design)
        best, known = among_the_best(self._sign * runs, design), ~np.ma.getmaskarray(runs)
        settings = self._results.get(TUNED_SETTING)
        for at, cell in enumerate(cells):
            setting = "" if settings is None else settings.values[cell.indices[:2]]
            numbers = float(mean[at]), float(high[at] - mean[at]), int(known[:, at].sum()), bool(best[at])
            yield Score(*numbers, only_one(known[:, at], design), str(setting))

    def _note(self) -> Iterator[str]:
        """Yields the sentences of the table's caption."""
        scores = [
            one for learners in self._scores.values() for own in learners.values() for one in own.values()
        ]
        runs = [score.runs for score in scores]
        where = f" on {self._sole_environment}" if self._sole_environment else ""
        what = f"{self._kind}{where}{self._when}"
        yield f"{what}: the mean of {_count_range(runs, 'run')} ± half the width of its 95% interval."
        pools = [design for design in self._designs if design is not None]
        sizes = [[len(set(x[one.instances >= 0])) for x in one if x is not None] for one in pools]
        if pools:
            shared = "an instance" if pools[0].streams is None else "an instance or a seed"
            instances = _count_range([own[0] for own in sizes], "random instance")
            yield f"A pooled family has {instances}; intervals and tests allow for runs that share {shared}."
        yield (
            f"Bold: the {'lowest' if self._sign > 0 else 'highest'} mean of a column, and those that a "
            f"two-sided paired t-test at {_LEVEL:.0%} cannot tell from it, with a step-down Bonferroni "
            "correction for all pairs of learners."
        )
        if any(1 < count < _FEW_RUNS for count in itertools.chain(runs, *sizes)):
            yield f"With under {_FEW_RUNS} seeds or instances, it may fail to tell even large differences."
        if is_partial(self._results):
            yield "The sweep is unfinished, so a cell may lack some seeds and instances."
        if TUNED_SETTING in self._results:
            yield "Each setting was chosen on other runs than those reported."
        if any(not math.isfinite(score.error) for score in scores):
            yield "A cell without an interval is never bold."
        if any(score.lone == "seed" for score in scores):
            yield "Instances that share their one seed have no interval; use more seeds, or own_streams."


class _StoppingComparison(Comparison):
    """A comparison of the duels until stopping.

    If some of a learner's runs did not stop, it gets the mean of those that did, and is never the best.
    """

    _DETAILS_TITLE = "Wrong answers, with their 95% interval"

    def __init__(self, results: "xarray.Dataset", columns: str) -> None:
        self._stopping = stopping_columns(results)
        super().__init__(results, columns)
        self._kind, self._when = DUELS, ""
        self._fields += ["stopped", "error_rate", "error_low", "error_high"]

    def _detail(self, score: Score) -> str:
        return errors_text(score.stopping)

    def _scored(
        self, cells: list[ResultCell], runs: np.ma.MaskedArray, design: Design | None
    ) -> Iterator[Score]:
        often_wrong = np.array(
            [self._stopping["error_low"][cell.indices[:2]] > _MAX_ERRORS for cell in cells]
        )
        scores = super()._scored(cells, runs + np.where(often_wrong, np.nan, 0), design)
        for cell, score in zip(cells, scores, strict=True):
            own = {name: float(values[cell.indices[:2]]) for name, values in self._stopping.items()}
            yield score._replace(mean=own["mean"], error=own["high"] - own["mean"], stopping=own)

    def _note(self) -> Iterator[str]:
        yield from super()._note()
        if (self._stopping["error_low"] > _MAX_ERRORS).any():
            yield f"A learner that is shown to be wrong in over {_MAX_ERRORS:.0%} of its runs is never bold."
        if (self._stopping["stopped"] < 1).any():
            yield "Where some runs did not stop, the mean is of the others, so is too low, and is never bold."


def comparison_of(results: "xarray.Dataset", columns: str) -> Comparison:
    if is_identification(results) and columns == "round":
        raise InputError(
            "Duels until stopping do not vary by round; plot_regret draws the accuracy that does."
        )
    return (_StoppingComparison if is_identification(results) else Comparison)(results, columns)


def among_the_best(runs: np.ma.MaskedArray, design: Design | None) -> np.ndarray:
    """Returns bool[learners], which marks the leader and those not significantly worse than it.

    `runs` holds the regret, as [runs, learners]. The leader is picked from the data, so any pair could be the
    one that is tested. The significance level is therefore divided among all pairs of the remaining learners,
    and the tests are repeated until no more drop out.
    """
    mean, _, high = mean_interval(runs, design=design)
    remaining = np.isfinite(high) & (len(mean) > 1)
    with np.errstate(invalid="ignore"):
        behind = runs - runs[:, [np.where(remaining, mean, np.inf).argmin()]]
    while (count := remaining.sum()) > 1:
        remaining &= mean_interval(behind, 1 - _LEVEL / math.comb(count, 2), design).low <= 0
        if remaining.sum() == count:
            break
    return remaining


def with_its_error(mean: float, error: float) -> str:
    """Formats "mean ± error", with two significant digits of the error, and the mean rounded to match."""

    def magnitude(x: float) -> int:
        return int(f"{x:.1e}".partition("e")[2])

    if not error:
        return f"{_rounded(mean, 3 - magnitude(mean) if mean else 0)} ± 0"
    places = min(1 - magnitude(error), _MAX_DIGITS - 1 - magnitude(mean or error))
    return f"{_rounded(mean, places)} ± {_rounded(error, places)}"


def _count_range(counts: list[int], noun: str) -> str:
    most = counted(max(counts), noun)
    return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most


def _rounded(x: float, places: int) -> str:
    return f"{round(x, places):z,.{max(places, 0)}f}"


def _score_text(score: Score, with_runs: bool) -> str:
    if not score.runs:
        return "not played"
    if score.stopping is not None and (share := score.stopping["stopped"]) < 1:
        return f"{score.mean:,.0f} ({share_text(share)} stopped)" if share else "none stopped"
    if not math.isfinite(score.mean):
        return "NaN" if math.isnan(score.mean) else str(score.mean)
    if score.lone:
        return f"{_rounded(score.mean, 1 if abs(score.mean) >= 10 else 3)} (1 {score.lone})"
    text = with_its_error(score.mean, score.error)
    if with_runs:
        text += f" ({counted(score.runs, 'run')})"
    return Bold(text) if score.best else text
