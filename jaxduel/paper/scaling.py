"""How Versatile-DB's regret under MetaDueling depends on the number of arms, the gap and m."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.environments import adversaries, instances
from jaxduel.learners.base import Learner
from jaxduel.learners.reductions.as_dueling import AsDueling
from jaxduel.paper.drawing import draw_means, format_axes
from jaxduel.paper.findings import NOT_SEEN, Finding, PaperResult, exponent, farthest, ratio
from jaxduel.paper.runner import LARGEST_M, Runner, added_in_decade, final, versatile_db
from jaxduel.problem.rescaling import rescaled_matrix, rescaling_constants

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARMS, _GAPS, _M = np.array([4, 8, 16]), np.array([0.1, 0.2, 0.4]), 4


def scaling(runner: Runner) -> PaperResult:
    def last_decade(num_arms: int, gap: float) -> np.ndarray:
        equal_gaps = adversaries.hard_condorcet(num_arms, num_arms, scale=gap)
        return added_in_decade(runner.run(versatile_db(_M), equal_gaps, runner.horizon))

    by_arms, by_gap = [last_decade(K, 0.2) for K in ARMS], [last_decade(8, gap) for gap in _GAPS]
    what = "of the regret added in the last decade, with equal gaps"
    findings = [
        Finding(
            "Regret Σ ln T / Δ", f"Exponent in K - 1 {what}", exponent(ARMS - 1, by_arms), 0.8, 1.2, NOT_SEEN
        ),
        Finding("Regret Σ ln T / Δ", f"Exponent in Δ {what}", exponent(_GAPS, by_gap), -1.2, -0.8, NOT_SEEN),
    ]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        draw_means(left, ARMS, by_arms, "Measured")
        left.plot(ARMS, by_arms[1].mean() * (ARMS - 1) / (ARMS[1] - 1), ":", label="Proportional to K - 1")
        format_axes(left, "Every gap 0.2, m = 4", "Arms, K", "Regret added in the last decade", ticks=ARMS)
        draw_means(right, _GAPS, by_gap, "Measured")
        right.plot(_GAPS, by_gap[1].mean() * _GAPS[1] / _GAPS, ":", label="Proportional to 1 / Δ")
        format_axes(right, "8 arms, m = 4", "Gap, Δ", "Regret added in the last decade", ticks=_GAPS)

    return PaperResult(findings, draw)


def subset_size(runner: Runner) -> PaperResult:
    P, T, sizes = instances.arithmetic(), runner.horizon // 100, range(2, LARGEST_M + 1)

    def regret(learner: Learner, matrix: Any) -> np.ndarray:
        """Returns the regret of many short runs.

        It plays batches of the default size, to avoid a compilation.
        """
        return np.concatenate(
            [final(runner.run(learner, matrix, T, rounds=np.array([T]))) for _ in range(24)]
        )

    played = [regret(versatile_db(m), P) for m in sizes]
    predicted = [regret(versatile_db(2), rescaled_matrix(P, m)) / rescaling_constants(m)[1] for m in sizes]
    varying, reduced = regret(versatile_db(None), P), regret(AsDueling(versatile_db(LARGEST_M)), P)
    findings = [
        Finding(
            "Regret equivalence",
            "Regret over 1/β times the dueling regret on the rescaled matrix; farthest from 1 for m = 2 to 8",
            farthest(list(map(ratio, played, predicted)), 1),
            0.9,
            1.1,
        ),
        Finding(
            "Lower-bound reduction",
            "Regret of an 8-slot learner played as a dueling one, over its own",
            ratio(reduced, played[-1]),
            0.9,
            1.1,
        ),
    ]

    def draw(figure: "Figure") -> None:
        ax = figure.subplots()
        draw_means(ax, sizes, played, "MetaDueling")
        draw_means(ax, np.add(sizes, 0.08), predicted, "Dueling on the rescaled matrix, times 1/β", "s")
        ax.axhline(varying.mean(), linestyle="--", color="C2", label="m cycling from 2 to 8")
        format_axes(ax, f"Arithmetic, T = {T:,}", "Slots, m", "Condorcet regret", log=False)

    return PaperResult(findings, draw)
