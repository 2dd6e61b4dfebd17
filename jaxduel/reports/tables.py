"""A sweep's final regret as a table."""

import re
import string
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.reports.intervals import STATISTICS, mean_interval, statistics
from jaxduel.reports.styles import regret_label
from jaxduel.storage.datasets import grid_coordinates, is_partial, regret_so_far, with_all_dimensions
from jaxduel.storage.files import csv_text

if TYPE_CHECKING:
    import pandas
    import xarray

Rows = list[list[str]]
TEXT_COLUMNS = 2

_LATEX = {c: rf"\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_LATEX |= {
    c: rf"\text{name}{{}}"
    for c, name in zip(
        "\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True
    )
}
_MARKDOWN = {c: rf"\{c}" for c in set(string.punctuation) - set(",.=%-+/():;'\"?")}


def summarize(results: "xarray.Dataset") -> "pandas.DataFrame":
    """The regret at the last round, with a row for each learner on each environment.

    The columns are `learner`, `environment`, the grids' axes, `mean` with its 95% interval `low` to `high`,
    the runs' quantiles `q05`, `median` and `q95`, and `found_winner`: the share of runs that, at the
    horizon, recommend a winner. That is known at the horizon alone, so it is NaN if earlier rounds have
    been selected. Partial results also have `runs`: how many have got that far, and are counted.
    """
    import pandas

    results, sides = with_all_dimensions(results), ("learner", "environment")
    final = results.isel(round=-1)
    cell = final.regret.isel(seed=0)
    names = [*sides, *(name for side in sides for name in grid_coordinates(results, side))]
    columns = {name: final[name].broadcast_like(cell).transpose(*sides).values for name in names}
    regret = regret_so_far(final := final.transpose("seed", *sides))
    columns |= statistics(regret)
    if "found_winner" in final:
        earlier = int(final["round"]) != results.attrs.get("horizon", int(final["round"]))
        found: Any = np.ma.array(final.found_winner.values, float, mask=regret.mask | earlier)
        columns["found_winner"] = mean_interval(found).mean
    if is_partial(results):
        columns["runs"] = regret.count(0)
    return pandas.DataFrame({name: values.ravel() for name, values in columns.items()})


def summary_text(results: "xarray.Dataset", format: str = "markdown") -> str:
    """`summarize` as "csv", or rounded for reading as "markdown" or "latex". Names stay text in each."""
    if format == "csv":
        table = summarize(results)
        cells = ([_csv_cell(cell) for cell in row] for row in table.to_numpy(object).tolist())
        return csv_text([list(table.columns), *cells])
    if format not in _WRITERS:
        raise InputError(f"Unknown format {format!r}; choose from csv, {', '.join(_WRITERS)}.")
    return _WRITERS[format](readable_rows(results))


def readable_rows(results: "xarray.Dataset") -> Rows:
    """The headings, and then the rows. Numbers follow the first `TEXT_COLUMNS`."""
    kind = regret_label(results.attrs.get("objective", ""))
    rows = [
        [
            "Learner",
            "Environment",
            kind,
            "95% interval",
            "5% quantile",
            "Median",
            "95% quantile",
            "Winner found",
        ]
    ]
    for row in summarize(results).to_dict("records"):
        places = 1 if abs(row["mean"]) >= 10 else 3
        runs = row["runs"] if is_partial(results) else results["seed"].size
        mean, low, high, *quantiles = (f"{row[name]:,.{places}f}" * (runs > 0) for name in STATISTICS)
        interval = "needs 2 runs" if runs == 1 else f"{low} to {high}"
        if runs < results["seed"].size:
            interval = f"{interval * (runs > 0)} ({runs:,} of {results['seed'].size:,} runs)".lstrip()
        found = "" if np.isnan(share := row.get("found_winner", np.nan)) else f"{share:.1%}"
        rows.append([row["learner"], row["environment"], mean, interval, *quantiles, found])
    return rows


def _csv_cell(cell: Any) -> Any:
    return cell if not isinstance(cell, float) else "" if np.isnan(cell) else f"{cell:.12g}"


def _escaped(rows: Rows, escapes: dict[str, str]) -> Rows:
    return [
        [re.sub(r"[\x00-\x1f\x7f]", " ", cell).translate(str.maketrans(escapes)) for cell in row]
        for row in rows
    ]


def _markdown(rows: Rows) -> str:
    headings, *body = _escaped(rows, _MARKDOWN)
    rule = ["---"] * TEXT_COLUMNS + ["---:"] * (len(headings) - TEXT_COLUMNS)
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, rule, *body))


def _latex(rows: Rows) -> str:
    headings, *body = (" & ".join(row) + r" \\" for row in _escaped(rows, _LATEX))
    begin = r"\begin{tabular}{" + "l" * TEXT_COLUMNS + "r" * (len(rows[0]) - TEXT_COLUMNS) + "}"
    return "\n".join([begin, r"\hline", headings, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


_WRITERS: dict[str, Callable[[Rows], str]] = {"markdown": _markdown, "latex": _latex}
