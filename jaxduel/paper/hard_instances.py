"""Tests the lower bounds, by measuring regret on their hard instances at several horizons."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxduel.environments.adversaries import hard_borda, hard_condorcet
from jaxduel.paper.condorcet import ARMS
from jaxduel.paper.drawing import draw_means, format_axes
from jaxduel.paper.findings import ASSUMED_CONSTANT, NOT_SEEN, Finding, PaperResult, exponent
from jaxduel.paper.runner import StudyRunner, borda_learners, final, versatile_db
from jaxduel.problem import bounds
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.plots import draw_bound

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_K, _M = 8, 4


def hard_instances(runner: StudyRunner) -> PaperResult:
    horizons = np.geomspace(10_000, runner.horizon, 3).round().astype(int)

    def condorcet_regret(num_arms: int, T: int) -> np.ndarray:
        return final(runner.run(versatile_db(_M), hard_condorcet(num_arms, T), T))

    by_horizon = [condorcet_regret(_K, T) for T in horizons]
    by_arms = [condorcet_regret(K, horizons[1]) for K in ARMS]
    borda = {
        name: [final(runner.run(learner, hard_borda(_K, T), T, "borda")) for T in horizons]
        for name, learner in borda_learners(_M).items()
    }
    span = f"T = {horizons[0]:,} to {horizons[-1]:,}"
    powers = {name: exponent(horizons, regrets) for name, regrets in borda.items()}
    floor = bounds.borda_adversarial_lower_rate(_K)
    levels = [
        regret / floor(T) for regrets in borda.values() for T, regret in zip(horizons, regrets, strict=True)
    ]
    condorcet_levels = [regret / np.sqrt(_K * T) for T, regret in zip(horizons, by_horizon, strict=True)]
    condorcet_levels += [regret / np.sqrt(K * horizons[1]) for K, regret in zip(ARMS, by_arms, strict=True)]
    finding = partial(Finding, otherwise=NOT_SEEN)
    findings = [
        finding(
            "Adversarial lower bound",
            f"Versatile-DB's exponent in T on the hard Condorcet family; {span}",
            exponent(horizons, by_horizon),
            0.4,
            0.6,
        ),
        finding(
            "Adversarial lower bound",
            "Its least ratio of regret to √(KT) there, with 4 to 16 arms",
            mean_interval(min(condorcet_levels, key=np.mean)),
            least=ASSUMED_CONSTANT,
        ),
        finding(
            "EXP3 regret",
            f"MiDEX's exponent in T on the hard Borda family; {span}",
            powers["MiDEX"],
            most=0.75,
        ),
        finding(
            "Adversarial Borda lower bound",
            "Least ratio of regret to K^(1/3) T^(2/3) there, of the four Borda learners",
            mean_interval(min(levels, key=np.mean)),
            least=ASSUMED_CONSTANT,
        ),
        finding(
            "BordaINF (not in the paper)",
            f"Its exponent on the hard Borda family; {span}",
            powers["BordaINF"],
            most=0.75,
        ),
    ]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        draw_means(left, horizons, by_horizon, "MetaDueling with Versatile-DB")
        draw_bound(left, bounds.condorcet_adversarial(_K, _M), horizons)
        format_axes(left, "Hard Condorcet family, 8 arms, m = 4", "Horizon", "Final Condorcet regret")
        for name, regrets in borda.items():
            draw_means(right, horizons, regrets, name)
        draw_bound(right, floor, horizons)
        format_axes(right, "Hard Borda family, 8 arms, m = 4", "Horizon", "Final Borda regret")

    return PaperResult(findings, draw)
