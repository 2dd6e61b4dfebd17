"""Summarises a sweep's final regret as a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError
from jaxduel.reports.axes import SIDES
from jaxduel.reports.comparison import comparison_of
from jaxduel.reports.intervals import STATISTICS, mean_interval, only_one, statistics
from jaxduel.reports.markup import Rows, Table, as_booktabs, as_markdown, as_tabular
from jaxduel.reports.runs import as_results, designs_of
from jaxduel.reports.stopping import errors_text, share_text, stopping_columns
from jaxduel.reports.styles import regret_label
from jaxduel.storage.datasets import (
    POOLED_SEED,
    TUNED_SETTING,
    grid_coordinates,
    is_identification,
    is_partial,
    is_pooled,
    played,
    regret_so_far,
)
from jaxduel.storage.files import csv_text

if TYPE_CHECKING:
    import pandas
    import xarray

TEXT_COLUMNS = 2
_FORMATS = ("csv", "markdown", "latex")


def summarize(results: "xarray.Dataset", *, metric: str | None = None) -> "pandas.DataFrame":
    """Returns the regret at the last round, with a row for each learner on each environment.

    With `metric`, it gives the metric of that name in place of regret.

    The columns are `learner`, `environment`, the grids' axes, `mean` with its 95% interval `low` to `high`,
    the runs' quantiles `q05`, `median` and `q95`, and `found_winner`: the share of runs that, at the
    horizon, recommend a winner. That is known at the horizon alone, so it is NaN if earlier rounds have
    been selected. Partial and pooled results also have `runs`: how many are counted. Tuned ones have
    `tuned_setting`.

    For an identification, the mean and the quantiles are of the duels of the runs that stopped. `stopped` is
    their share of the `runs`, and `error_rate` the share of them that are wrong, with its 95% interval
    `error_low` to `error_high`; `no_arm` is the share that answer that no arm is good enough. `accuracy` is
    the share of all runs that recommend a Copeland winner. `annotation_complexity` is the first recorded
    round from which that stays above 0.95, or, if it ends so and all runs stopped, their mean duels.
    """
    import pandas

    results = as_results(results, metric)
    final = results.isel(round=-1).transpose("seed", *SIDES, ...)
    cell = final.regret.isel(seed=0)
    names = [*SIDES, *(name for side in SIDES for name in grid_coordinates(results, side))]
    if TUNED_SETTING in results:
        names.append(TUNED_SETTING)
    columns = {name: final[name].broadcast_like(cell).transpose(*SIDES).values for name in names}
    if is_identification(results):
        columns |= stopping_columns(results)
        return pandas.DataFrame({name: values.ravel() for name, values in columns.items()})
    regret = regret_so_far(final)
    if is_pooled(results):
        each = [statistics(regret[..., at], design) for at, design in enumerate(designs_of(results))]
        columns |= {name: np.stack([one[name] for one in each], -1) for name in STATISTICS}
    else:
        columns |= statistics(regret)
    if "found_winner" in final:
        earlier = int(final["round"]) != results.attrs.get("horizon", int(final["round"]))
        found: Any = np.ma.array(final.found_winner.values, float, mask=regret.mask | earlier)
        columns["found_winner"] = mean_interval(found).mean
    if is_partial(results) or POOLED_SEED in results.coords:
        columns["runs"] = regret.count(0)
    return pandas.DataFrame({name: values.ravel() for name, values in columns.items()})


def summary_text(
    results: "xarray.Dataset",
    format: str = "markdown",
    *,
    columns: str | None = None,
    metric: str | None = None,
) -> str:
    """Formats the regret at the last round as a table. Names are escaped for the format.

    Args:
        results: What `sweep`, `pool` or `tune` returns, or a dict from label to what `simulate` or
            `identify` does.
        format: "markdown" or "latex", which are rounded for reading, or "csv".
        columns: "environment", an axis of a grid, "arms" or "round". Then each learner has a row, with its
            mean ± half the width of its 95% interval in each column. The lowest is bold, with those that a
            paired t-test cannot tell from it, at 5% with a step-down Bonferroni correction for all pairs.
            The LaTeX needs booktabs. By default, the table has the rows of `summarize`.
        metric: The name of a metric to show in place of regret. For "accuracy", the highest is bold.
    """
    if format not in _FORMATS:
        raise InputError(f"Unknown format {format!r}; choose from {', '.join(_FORMATS)}.")
    results = as_results(results, metric)
    if columns is not None:
        comparison = comparison_of(results, columns)
        if format == "csv":
            return _csv(comparison.numbers(), missing="NaN")
        return (as_booktabs if format == "latex" else as_markdown)(comparison.table())
    if format == "csv":
        table = summarize(results)
        return _csv([list(table.columns), *table.to_numpy(object).tolist()], missing="")
    return (as_tabular if format == "latex" else as_markdown)(flat_table(results))


def flat_table(results: "xarray.Dataset") -> Table:
    """Returns `readable_rows` as a `Table`, without the column of environments if they have no labels."""
    headings, *rows = readable_rows(results)
    if any(row[1] for row in rows):
        return Table(headings, [("", rows)], TEXT_COLUMNS)
    end = None if is_identification(results) else -1  # `simulate` does not know the winners either.
    return Table([headings[0], *headings[2:end]], [("", [[row[0], *row[2:end]] for row in rows])])


def readable_rows(results: "xarray.Dataset") -> Rows:
    """Returns the summary as rows of text, with the headings first. The first `TEXT_COLUMNS` hold names."""
    results = as_results(results)
    if is_identification(results):
        return _stopping_rows(results)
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
    final, designs = results.isel(round=-1), designs_of(results)
    counted = played(final).values.reshape(-1, results.sizes["seed"])
    asked = played(final.drop_vars("reached") if is_partial(results) else final).values.sum(-1).ravel()
    for at, row in enumerate(summarize(results).to_dict("records")):
        places, runs = 1 if abs(row["mean"]) >= 10 else 3, int(counted[at].sum())
        mean, low, high, *quantiles = (f"{row[name]:,.{places}f}" if runs else "" for name in STATISTICS)
        lone = only_one(counted[at], designs[at % len(designs)])
        interval = f"needs 2 {lone}s" if lone else f"{low} to {high}"
        if runs < asked[at]:
            count = f"({runs:,} of {asked[at]:,} runs)"
            interval = f"{interval} {count}" if runs else count
        found = "" if np.isnan(share := row.get("found_winner", np.nan)) else f"{share:.1%}"
        rows.append([row["learner"], row["environment"], mean, interval, *quantiles, found])
    return rows


def _stopping_rows(results: "xarray.Dataset") -> Rows:
    def whole(number: float) -> str:
        return "" if np.isnan(number) else f"{number:,.0f}"

    headings = [
        "Stopped",
        "Duels if stopped",
        "95% interval",
        "Wrong (95% interval)",
        "Accuracy",
        "Annotation complexity",
    ]
    rows = [
        [
            row["learner"],
            row["environment"],
            f"{share_text(row['stopped'])} of {row['runs']:,}" if row["runs"] else "not played",
            whole(row["mean"]),
            " to ".join(filter(None, map(whole, (row["low"], row["high"])))),
            errors_text(row),
            share_text(row["accuracy"]),
            whole(row["annotation_complexity"]),
        ]
        for row in summarize(results).to_dict("records")
    ]
    return [["Learner", "Environment", *headings], *rows]


def _csv(rows: list[list[Any]], missing: str) -> str:
    def text(cell: Any) -> Any:
        return cell if not isinstance(cell, float) else missing if np.isnan(cell) else f"{cell:.12g}"

    return csv_text(list(map(text, row)) for row in rows)
