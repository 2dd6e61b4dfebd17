"""The Borda theorems: regret on a fixed matrix, and on the late flip."""

from typing import TYPE_CHECKING

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.environments import adversaries, instances
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.paper.drawing import draw_curves
from jaxduel.paper.findings import NOT_SEEN, SOME_CONSTANT, Finding, Outcome, exponent, farthest
from jaxduel.paper.lab import CALIBRATED, LARGEST_M, PRINTED, Lab, borda_learners, final, sizes
from jaxduel.problem import bounds
from jaxduel.problem.matrices import borda_scores
from jaxduel.problem.objectives import gaps
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.plots import plot_regret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Much sooner, and SA-MiDEX as printed has not yet eliminated the losers when the flip comes.
_SHORTEST_FLIP_HORIZON = 250_000


def borda(lab: Lab) -> Outcome:
    P, T = instances.arithmetic(), lab.horizon
    stationary = {name: lab.run(learner, P, T, "borda") for name, learner in borda_learners(4).items()}
    of_uniform = {
        name: mean_interval(final(result) / (T * float(gaps(P, "borda").mean())))
        for name, result in stationary.items()
    }

    def on_flip(name: str, horizon: int) -> Result:
        rounds = np.linspace(horizon / 50, horizon, 50)
        return lab.run(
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
            of_uniform[PRINTED],
            most=0.5,
            otherwise=NOT_SEEN,
        ),
        Finding(
            "Adversarial Borda theorem, and its corollaries",
            f"SA-MiDEX's exponent in T on the late flip; T = {flip_horizon:,} to {longer:,}; "
            f"{switches} of {2 * lab.seeds} runs switch",
            growth,
            most=0.75,
        ),
        Finding(
            "Stochastic Borda lower bound",
            "Least ratio of regret to the rate on Arithmetic, of the four Borda learners",
            mean_interval(min(map(final, stationary.values()), key=np.mean) / floor(T)),
            least=SOME_CONSTANT,
            otherwise=NOT_SEEN,
        ),
        _varying_m(lab),
    ]
    for name in (CALIBRATED, "BordaINF"):
        claim, on_late_flip = f"{name} (not in the paper)", mean_interval(final(flipped[name]) / flip_horizon)
        findings += [
            Finding(
                claim,
                "Its regret as a share of uniform play's on Arithmetic",
                of_uniform[name],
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

    return Outcome(findings, draw)


def _varying_m(lab: Lab) -> Finding:
    P = instances.arithmetic()
    state = lab.run(
        Scheduled(SAMiDEX(m=LARGEST_M), sizes(None)), P, max(lab.horizon // 10, 50_000), "borda"
    ).state
    errors = np.asarray(state.base.evidence.scores - borda_scores(P))
    largest = farthest([mean_interval(column) for column in errors.T], 0)
    experiment = "Largest bias of SA-MiDEX's Borda estimates on Arithmetic, as m cycles from 2 to 8"
    return Finding("Unbiased estimates under a varying m", experiment, largest, -0.01, 0.01)
