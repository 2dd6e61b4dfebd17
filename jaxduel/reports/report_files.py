"""The files of `jaxduel run`, `jaxduel identify` and `jaxduel report`."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxduel.reports.axes import axes_of, find_axis, values_of
from jaxduel.reports.intervals import STATISTICS, statistics
from jaxduel.reports.lines import Spread
from jaxduel.reports.paper_files import Files, PaperFiles, slug, table_files
from jaxduel.reports.plots import plot_against, plot_regret
from jaxduel.reports.pooling import axes_to_pool, pool
from jaxduel.reports.runs import as_results
from jaxduel.reports.styles import literal, new_figure
from jaxduel.reports.tables import summary_text
from jaxduel.storage.datasets import is_identification, is_pooled
from jaxduel.storage.files import FIGURE_FORMATS, figure_bytes, write_atomically, write_csv

if TYPE_CHECKING:
    import xarray

REGRET_FILES = ("regret.csv", "regret.png")
IDENTIFICATION_FILES = ("duels.csv", "accuracy.png")
REGRET_NEEDS = ("scipy.special", "matplotlib.figure", "matplotlib.backends.backend_agg")
"""The slowest imports of `write_regret`. Commands load them while the runs are being played."""
_MIDDLE_QUANTILES = (0.05, 0.95)
_REPORT_FILE_NAME = re.compile(
    rf"summary-table(-tuned)?\.(csv|md|tex)|((regret|accuracy)-\d+-.+|against-.+|panels(-.+)?)\.({'|'.join(FIGURE_FORMATS)})"
)


def write_regret(folder: Path, results: "xarray.Dataset", title: str, *, quantiles: bool, log: bool) -> None:
    """Writes regret.csv and regret.png, for results with one environment."""
    rows = [
        (str(label), t, *(f"{value:.8g}" for value in values))
        for label, regret in zip(results.learner.values, results.regret.values[:, 0], strict=True)
        for t, *values in zip(results["round"].values.tolist(), *statistics(regret).values(), strict=True)
    ]
    write_csv(folder / REGRET_FILES[0], [("learner", "round", *STATISTICS), *rows])
    write_atomically(folder / REGRET_FILES[1], _regret_figure(results, title, quantiles, log, "png"))


def write_identification(folder: Path, results: "xarray.Dataset", title: str) -> None:
    write_atomically(folder / IDENTIFICATION_FILES[0], summary_text(results, "csv").encode())
    write_atomically(folder / IDENTIFICATION_FILES[1], _regret_figure(results, title, False, False, "png"))


def report_files(
    results: "xarray.Dataset",
    title: str,
    suffix: str,
    against: Sequence[str] | None,
    *,
    quantiles: bool,
    log: bool,
) -> tuple[Files, list[str]]:
    """Returns the files of `jaxduel report`, and notices about any that are left out.

    By default, final regret is plotted against each axis that the learners vary.
    """
    results = as_results(results)
    files, sides = table_files("summary", results), axes_of(results)
    varied = (
        name for name in sides if sides[name] == "learner" and len(values_of(results, name, "learner")) > 1
    )
    axes = [find_axis(results, name, sides) for name in against or varied]
    for index, label in enumerate(map(str, results.environment.values)):
        one, tail = results.isel(environment=[index]), f"{index + 1}-{slug(label)}.{suffix}"
        files[f"{'accuracy' if is_identification(results) else 'regret'}-{tail}"] = partial(
            _regret_figure, one, label, quantiles, log, suffix
        )
        for name in (name for name in axes if sides[name] == "learner"):
            files[f"against-{slug(name)}-{tail}"] = partial(_against_figure, one, name, label, suffix)
    for name in (name for name in axes if sides[name] != "learner"):
        files[f"against-{slug(name)}.{suffix}"] = partial(_against_figure, results, name, "", suffix)

    has_instances = {"key", "environment_key"} & set(axes_to_pool(results)) and not is_pooled(results)
    families = as_results(pool(results)) if has_instances else results
    paper = PaperFiles(
        families, title, suffix, axes, Spread(0.95, _MIDDLE_QUANTILES if quantiles else None), log
    )
    return paper.files | files, paper.notices


def left_over(folder: Path, written: Collection[str]) -> list[str]:
    """Lists the files of an earlier report that this one did not replace, and that may be out of date."""
    names = (path.name for path in folder.iterdir())
    return sorted(name for name in names if _REPORT_FILE_NAME.fullmatch(name) and name not in written)


def _regret_figure(results: "xarray.Dataset", title: str, quantiles: bool, log: bool, format: str) -> bytes:
    figure = new_figure()
    ax = plot_regret(results, figure.subplots(), quantiles=_MIDDLE_QUANTILES if quantiles else None)
    ax.set_title(literal(title), wrap=True)
    if log and not is_identification(results) and results.regret.notnull().any():
        ax.set_xscale("log")
        ax.set_yscale("log" if not (results.regret <= 0).any() else "symlog")
    return figure_bytes(figure, format)


def _against_figure(results: "xarray.Dataset", name: str, title: str, format: str) -> bytes:
    figure = new_figure()
    plot_against(results, name, figure.subplots()).set_title(literal(title), wrap=True)
    return figure_bytes(figure, format)
