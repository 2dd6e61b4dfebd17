"""Builds a report's tables and panels for a paper, and the HTML page that shows them."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from jaxduel.reports.axes import axes_of
from jaxduel.reports.cells import cells_along
from jaxduel.reports.comparison import comparison_of
from jaxduel.reports.labels import labels_without
from jaxduel.reports.lines import Spread
from jaxduel.reports.markup import as_html
from jaxduel.reports.page import folded, heading, page, picture
from jaxduel.reports.panels import MAX_PANELS, draw_panels
from jaxduel.reports.styles import new_figure
from jaxduel.reports.tables import flat_table, summary_text
from jaxduel.reports.tuning import axes_to_tune, halves_of, tune
from jaxduel.storage.datasets import is_identification
from jaxduel.storage.files import figure_bytes

if TYPE_CHECKING:
    import xarray

Files = dict[str, Callable[[], bytes]]  # Maps a file's name to a function that makes its content.

PAGE = "report.html"
_TABLES = {"csv": "csv", "md": "markdown", "tex": "latex"}
_SCALING_AXES = ("round", "arms", "m")


def table_files(stem: str, results: "xarray.Dataset", columns: str | None = None) -> Files:
    def content(format: str) -> bytes:
        return summary_text(results, format, columns=columns).encode()

    return {f"{stem}.{suffix}": functools.partial(content, format) for suffix, format in _TABLES.items()}


def slug(label: str) -> str:
    return re.sub(r"\W+", "-", label)[:40].strip("-") or "unnamed"


class PaperFiles:
    """Collects the tables, the panels and the page. Nothing is drawn until a file's content is requested.

    Attributes:
        files: The files.
        notices: Sentences that say what was left out, and why.
    """

    def __init__(
        self,
        results: "xarray.Dataset",
        title: str,
        suffix: str,
        against: Sequence[str],
        spread: Spread,
        log: bool,
    ) -> None:
        self.files: Files = {}
        self.notices: list[str] = []
        self._parts: list[Callable[[], str]] = []
        self._suffix, self._spread = suffix, spread

        identifies = is_identification(results)
        self._add_results(
            "Duels, errors and accuracy" if identifies else "Regret", "", results, log and not identifies
        )
        tunable = [] if identifies else axes_to_tune(results)
        if len({one.left for one in labels_without(results, "learner", tunable)}) < results.sizes["learner"]:
            if halves_of(results) is None:
                self.notices.append("No learner is tuned, since that needs 2 seeds or more.")
            else:
                self._add_results("With tuned settings", "-tuned", tune(results), log)
        self._parts.append(lambda: heading("Scaling and settings"))
        for axis in dict.fromkeys([*_SCALING_AXES, *against]):
            if _varies(results, axis) and not (identifies and axis == "round"):
                numeric = results[axis].dtype.kind in "iuf"
                self._add_panels(
                    f"-against-{slug(axis)}", results, axis, numeric and (log or axis in _SCALING_AXES)
                )
        self._parts.append(
            lambda: (
                heading("All cells")
                + folded("Accuracy" if identifies else "Quantiles, and winners found", flat_table(results))
            )
        )
        self.files[PAGE] = lambda: page(
            title, results, self.notices, (part() for part in self._parts)
        ).encode(errors="replace")

    def _add_results(self, title: str, tail: str, results: "xarray.Dataset", log: bool) -> None:
        self.files |= table_files(f"summary-table{tail}", results, "environment")
        self._parts.append(lambda: heading(title) + as_html(comparison_of(results, "environment").table()))
        self._add_panels(tail, results, "round", log)

    def _add_panels(self, tail: str, results: "xarray.Dataset", against: str, log: bool) -> None:
        if len({one.left for one in labels_without(results, "environment", [against])}) > MAX_PANELS:
            notice = (
                f"A figure with over {MAX_PANELS} panels is left out; fold the instances with --pool AXIS."
            )
            if notice not in self.notices:
                self.notices.append(notice)
            return
        figure = functools.cache(
            lambda: draw_panels(new_figure, results, "environment", against, log, None, self._spread)
        )
        content = functools.cache(lambda format: figure_bytes(figure(), format))
        name = f"panels{tail}.{self._suffix}"
        shown = (
            "Means with 95% intervals"
            if self._spread.quantiles is None
            else "Medians with the middle 90% of runs"
        )
        caption = f"{name}: {shown}."
        if log:
            fitted = ", from a tenth of the horizon on" if against == "round" else ""
            caption += f" Slopes are least-squares fits on these axes{fitted}."
        if against == "round" and "switches" in results.attrs:
            caption += " Any grey dotted lines mark switches of the matrix."
        self.files[name] = lambda: content(self._suffix)
        self._parts.append(lambda: picture(content("svg"), figure().get_figwidth(), caption))


def _varies(results: "xarray.Dataset", axis: str) -> bool:
    """Whether some line against `axis` would have two points. Unrelated environments do not form a line."""
    if axis not in axes_of(results) or axis == "round":
        return axis == "round" and results.sizes["round"] > 1
    lines = [(cell.learner, cell.environment) for cell in cells_along(results, [axis]) if cell.environment]
    return len(set(lines)) < len(lines)
