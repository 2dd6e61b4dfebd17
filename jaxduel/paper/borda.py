"""Tests the Borda theorems, by measuring regret on a fixed matrix and on `late_flip`."""

from typing import TYPE_CHECKING

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.environments import adversaries, instances
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.paper.drawing import draw_curves
from jaxduel.paper.findings import ASSUMED_CONSTANT, NOT_SEEN, Finding, PaperResult, exponent, farthest
from jaxduel.paper.runner import CALIBRATED, LARGEST_M, PRINTED, Runner, borda_learners, final, sizes
from jaxduel.problem import bounds
from jaxduel.problem.matrices import borda_scores
from jaxduel.problem.objectives import gaps
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.plots import plot_regret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a much shorter horizon, the flip comes before the printed SA-MiDEX has eliminated the losers.
_SHORTEST_FLIP_HORIZON = 250_000


def borda(runner: Runner) -> PaperResult:
    P, T = instances.arithmetic(), runner.horizon
    stationary = {name: runner.run(learner, P, T, "borda") for name, learner in borda_learners(4).items()}
    share_of_uniform = {
        name: mean_interval(final(result) / (T * float(gaps(P, "borda").mean())))
        for name, result in stationary.items()
    }

    def on_flip(name: str, horizon: int) -> Result:
        rounds = np.linspace(horizon / 50, horizon, 50)
        return runner.run(
            borda_learners(2)[name], adversaries.late_flip(horizon), horizon, "borda", rounds=rounds
        )

    flip_horizon, longer = max(T, _SHORTEST_FLIP_HORIZON), max(4 * T, 2 * _SHORTEST_FLIP_HORIZON)
    flipped = {name: on_flip(name, flip_horizon) for name in stationary}
    printed = [flipped[PRINTED], on_flip(PRINTED, longer)]
    growth = exponent([flip_horizon, longer], list(map(final, printed)))
    switches = sum(int((result.state.switched_at > 0).sum()) for result in printed)
    floor = bounds.borda_stochastic_lower_rate(P)
    findings = [
        Finding(
            "Stochastic Borda theorem",
            f"SA-MiDEX's regret as a share of uniform play's; Arithmetic, m = 4, T = {T:,}",
            share_of_uniform[PRINTED],
            most=0.5,
            otherwise=NOT_SEEN,
        ),
        Finding(
            "Adversarial Borda theorem, and its corollaries",
            f"SA-MiDEX's exponent in T on the late flip; T = {flip_horizon:,} to {longer:,}; "
            f"{switches} of {2 * runner.seeds} runs switch",
            growth,
            most=0.75,
        ),
        Finding(
            "Stochastic Borda lower bound",
            "Least ratio of regret to the rate on Arithmetic, of the four Borda learners",
            mean_interval(min(map(final, stationary.values()), key=np.mean) / floor(T)),
            least=ASSUMED_CONSTANT,
            otherwise=NOT_SEEN,
        ),
        _varying_m(runner),
    ]
    for name in (CALIBRATED, "BordaINF"):
        claim, on_late_flip = f"{name} (not in the paper)", mean_interval(final(flipped[name]) / flip_horizon)
        findings += [
            Finding(
                claim,
                "Its regret as a share of uniform play's on Arithmetic",
                share_of_uniform[name],
                most=0.5,
                otherwise=NOT_SEEN,
            ),
            Finding(
                claim, "Its regret per round on the late flip; 0.4 if unnoticed", on_late_flip, most=0.15
            ),
        ]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        draw_curves(left, "Arithmetic, m = 4", stationary, [bounds.borda_stochastic_rate(P), floor])
        plot_regret(flipped, right, bounds=bounds.borda_adversarial_rate(3)).set_title("The late flip, m = 2")

    return PaperResult(findings, draw)


def _varying_m(runner: Runner) -> Finding:
    P = instances.arithmetic()
    state = runner.run(
        Scheduled(SAMiDEX(m=LARGEST_M), sizes(None)), P, max(runner.horizon // 10, 50_000), "borda"
    ).state
    errors = np.asarray(state.base.evidence.scores - borda_scores(P))
    largest = farthest([mean_interval(column) for column in errors.T], 0)
    experiment = "Largest bias of SA-MiDEX's Borda estimates on Arithmetic, as m cycles from 2 to 8"
    return Finding("Unbiased estimates under a varying m", experiment, largest, -0.01, 0.01)
