"""The files of `jaxduel run` and `jaxduel report`."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxduel.reports.intervals import STATISTICS, statistics
from jaxduel.reports.plots import plot_regret
from jaxduel.reports.sensitivity import plot_against, side_of
from jaxduel.reports.styles import new_figure
from jaxduel.reports.tables import summary_text
from jaxduel.storage.datasets import grid_coordinates
from jaxduel.storage.files import write_csv, write_figure, write_whole

if TYPE_CHECKING:
    import xarray

REGRET_FILES = ("regret.csv", "regret.png")
REGRET_NEEDS = ("scipy.special", "matplotlib.figure", "matplotlib.backends.backend_agg")
"""The modules that `write_regret` takes most time to load."""
_TABLES = {"summary.csv": "csv", "summary.md": "markdown", "summary.tex": "latex"}


def write_regret(folder: Path, results: "xarray.Dataset", title: str, *, quantiles: bool, log: bool) -> None:
    """`results` are those of one environment."""
    rows = [
        (str(label), t, *(f"{value:.8g}" for value in values))
        for label, regret in zip(results.learner.values, results.regret.values[:, 0], strict=True)
        for t, *values in zip(results["round"].values.tolist(), *statistics(regret).values(), strict=True)
    ]
    write_csv(folder / REGRET_FILES[0], [("learner", "round", *STATISTICS), *rows])
    _write_curves(results, title, quantiles, log, folder / REGRET_FILES[1])


def report_files(
    results: "xarray.Dataset", suffix: str, against: Sequence[str] | None, *, quantiles: bool, log: bool
) -> dict[str, Callable[[Path], None]]:
    """Each file's name, and the function that writes it. By default, against each axis of the learners."""
    files = {name: partial(_write_table, results, kind) for name, kind in _TABLES.items()}
    varied = (
        name
        for name in grid_coordinates(results, "learner")
        if len(set(results[name].dropna("learner").values) - {""}) > 1
    )
    sides = {name: side_of(results, name) for name in against or varied}
    for index, label in enumerate(map(str, results.environment.values)):
        one, tail = results.isel(environment=[index]), f"{index + 1}-{_slug(label)}.{suffix}"
        files[f"regret-{tail}"] = partial(_write_curves, one, label, quantiles, log)
        for name in (name for name in sides if sides[name] == "learner"):
            files[f"against-{_slug(name)}-{tail}"] = partial(_write_against, one, name, label)
    for name in (name for name in sides if sides[name] == "environment"):
        files[f"against-{_slug(name)}.{suffix}"] = partial(_write_against, results, name, "")
    return dict(files)


def _slug(label: str) -> str:
    return re.sub(r"\W+", "-", label)[:40].strip("-") or "unnamed"


def _write_table(results: "xarray.Dataset", kind: str, path: Path) -> None:
    write_whole(path, summary_text(results, kind).encode())


def _write_curves(results: "xarray.Dataset", title: str, quantiles: bool, log: bool, path: Path) -> None:
    figure = new_figure()
    ax = plot_regret(results, figure.subplots(), quantiles=(0.05, 0.95) if quantiles else None)
    ax.set_title(title, parse_math=False, wrap=True)
    if log and results.regret.notnull().any():
        ax.set_xscale("log")
        ax.set_yscale("log" if not (results.regret <= 0).any() else "symlog")
    write_figure(path, figure)


def _write_against(results: "xarray.Dataset", name: str, title: str, path: Path) -> None:
    figure = new_figure()
    plot_against(results, name, figure.subplots()).set_title(title, parse_math=False, wrap=True)
    write_figure(path, figure)
