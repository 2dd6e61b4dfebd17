"""The files of `jaxduel run`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.experiments.files import new_figure, write_csv, write_figure
from jaxduel.experiments.plots import CROWD, plot_regret
from jaxduel.experiments.summary import mean_interval

REGRET_FILES = ("regret.csv", "regret.png")
_LEVELS = (0.05, 0.5, 0.95)


def write_regret(
    folder: Path, results: Mapping[str, Result], title: str, *, quantiles: bool, log: bool
) -> None:
    rows = [
        (label, t, *(f"{value:.8g}" for value in values))
        for label, result in results.items()
        for t, *values in zip(
            result.rounds.tolist(),
            *mean_interval(result.regret),
            *np.asarray(result.quantile(_LEVELS)),
            strict=True,
        )
    ]
    header = ("learner", "round", "mean", "low", "high", "q05", "median", "q95")
    write_csv(folder / REGRET_FILES[0], [header, *rows])
    figure = new_figure(9, 6) if len(results) > CROWD else new_figure()
    ax = plot_regret(results, figure.subplots(), quantiles=_LEVELS[::2] if quantiles else None)
    ax.set_title(title, parse_math=False, wrap=True)
    if log:
        ax.set_xscale("log")
        ax.set_yscale("log" if all((result.regret > 0).all() for result in results.values()) else "symlog")
    write_figure(folder / REGRET_FILES[1], figure)
