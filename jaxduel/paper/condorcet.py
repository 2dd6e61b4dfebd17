"""Tests the paper's claims about the Condorcet regret of MetaDueling with Versatile-DB.

It compares the regret to the main theorem's bounds, and measures how it depends on K, the gap and m.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.environments import adversaries, instances
from jaxduel.learners.base import Learner
from jaxduel.learners.reductions.as_dueling import AsDueling
from jaxduel.paper.drawing import draw_curves, draw_means, format_axes
from jaxduel.paper.findings import NOT_SEEN, Finding, PaperResult, exponent, farthest, ratio
from jaxduel.paper.runner import LARGEST_M, StudyRunner, added_in_decade, final, versatile_db
from jaxduel.problem import bounds
from jaxduel.problem.rescaling import rescaled_matrix, rescaling_constants
from jaxduel.reports.intervals import Estimate, mean_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIXED_SIZES = (2, 3, LARGEST_M)
_STATIONARY = {"arXiv": instances.arxiv(), "Cyclic": instances.cyclic(), "Arithmetic": instances.arithmetic()}

Curves = Mapping[tuple[str, int | None], Result]  # Keyed by environment and m. None means that m varies.

ARMS, _GAPS, _M = np.array([4, 8, 16]), np.array([0.1, 0.2, 0.4]), 4


def fixed_winner_environments(horizon: int) -> dict[str, Any]:
    """Returns one environment of each kind. Arm 0 is the Condorcet winner of each, in every round."""
    P = _STATIONARY["Arithmetic"]
    other_order = [0, *range(len(P) - 1, 0, -1)]
    decoy = P[other_order][:, other_order]
    decoy[0], decoy[:, 0] = 0.5, 0.5  # The winner ties with all, while the worst arm beats the rest.
    return _STATIONARY | {
        "Constrained": adversaries.StochasticallyConstrained(P, swing=0.5),
        "Corrupted": adversaries.Corrupted(P, budget=horizon / 50, decoy=decoy),
        "Drifting": adversaries.Drifting(P, decoy, over=horizon // 10),
        "Hard": adversaries.hard_condorcet(len(P), horizon),
    }


def condorcet(runner: StudyRunner) -> PaperResult:
    T, envs = runner.horizon, fixed_winner_environments(runner.horizon)
    curves = {
        (name, m): runner.run(versatile_db(m), env, T)
        for name, env in envs.items()
        for m in (*_FIXED_SIZES, None)
    }
    first = {name: env(1) if callable(env) else env for name, env in envs.items()}
    keeping_gaps = {key: curve for key, curve in curves.items() if key[0] not in ("Corrupted", "Drifting")}

    def adversarial(name: str, m: int) -> bounds.Bound:
        return bounds.condorcet_adversarial(len(first[name]), m)

    def stochastic(name: str, m: int) -> bounds.Bound:
        return bounds.condorcet_stochastic(first[name], m)

    def below_bound(claim: str, experiment: str, closest: Estimate) -> Finding:
        return Finding(claim, f"Largest ratio of mean regret to {experiment}", closest, most=1)

    fixed = {key: curve for key, curve in curves.items() if key[1] is not None}
    varying = {key: curve for key, curve in curves.items() if key[1] is None}
    stationary = {key: curve for key, curve in fixed.items() if key[0] in _STATIONARY}
    findings = [
        below_bound(
            "Main theorem (i)",
            f"the bound, up to T = {T:,}; m = 2, 3 and 8; {len(envs)} environments",
            _largest_ratio(fixed, adversarial),
        ),
        below_bound(
            "Main theorem (ii)",
            "the bound, on those that keep their gaps",
            _largest_ratio({key: fixed[key] for key in fixed if key in keeping_gaps}, stochastic),
        ),
        below_bound(
            "Stochastic corollary",
            "the bound, on arXiv, Cyclic and Arithmetic",
            _largest_ratio(stationary, lambda name, _: bounds.condorcet_corollary(first[name])),
        ),
        below_bound(
            "Varying m, Condorcet",
            "either bound for m = 8, as m cycles from 2 to 8",
            _largest(
                _largest_ratio(varying, adversarial),
                _largest_ratio({key: varying[key] for key in varying if key in keeping_gaps}, stochastic),
            ),
        ),
        *_logarithmic_growth(curves),
    ]

    def draw(figure: "Figure") -> None:
        for ax, name in zip(figure.subplots(1, 3), ("Arithmetic", "Constrained", "Drifting"), strict=True):
            shown = {f"m = {m or '2 to 8'}": curves[name, m] for m in (*_FIXED_SIZES, None)}
            overlays = [adversarial(name, LARGEST_M)]
            if (name, None) in keeping_gaps:
                overlays.append(stochastic(name, LARGEST_M))
            if name in _STATIONARY:
                overlays.append(bounds.komiyama_lower(first[name]))
            draw_curves(ax, f"{name}, with bounds for m = 8", shown, overlays)

    return PaperResult(findings, draw)


def _largest_ratio(curves: Curves, bound_for: Callable[[str, int], bounds.Bound]) -> Estimate:
    """Returns the largest ratio of mean regret to its bound, over all curves and recorded rounds."""
    ratios = [
        np.asarray(result.regret) / bound_for(name, m or LARGEST_M)(result.rounds)
        for (name, m), result in curves.items()
    ]
    return _largest(*(mean_interval(column) for table in ratios for column in table.T))


def _largest(*estimates: Estimate) -> Estimate:
    return max(estimates, key=lambda estimate: float(estimate.mean))


def _logarithmic_growth(curves: Curves) -> list[Finding]:
    """Tests that regret is logarithmic.

    Regret c ln T adds the same amount in every decade of rounds, whereas c T**p adds 10**p times as much in
    each decade as in the one before.
    """
    stationary = [(_STATIONARY[name], result) for (name, _), result in curves.items() if name in _STATIONARY]
    growth = [
        exponent([1, 10], [added_in_decade(result, back=1), added_in_decade(result)])
        for _, result in stationary
    ]
    slopes = [
        mean_interval(added_in_decade(result) / bounds.komiyama_lower(P)(10)) for P, result in stationary
    ]
    return [
        Finding(
            "Logarithmic regret",
            "Largest exponent of the regret added per decade, over the last two: 0 for ln T, and 0.5 for √T",
            _largest(*growth),
            most=0.25,
            otherwise=NOT_SEEN,
        ),
        Finding(
            "Stochastic lower bound",
            "Least ratio of the regret added in the last decade to Komiyama's bound",
            min(slopes, key=lambda estimate: float(estimate.mean)),
            least=1,
            otherwise=NOT_SEEN,
        ),
    ]


def scaling(runner: StudyRunner) -> PaperResult:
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


def subset_size(runner: StudyRunner) -> PaperResult:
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
