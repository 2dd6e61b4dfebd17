"""Tests the main theorem, by comparing the regret of MetaDueling with Versatile-DB to its bounds."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.engine.simulate import Result
from jaxduel.environments import adversaries, instances
from jaxduel.paper.drawing import draw_curves
from jaxduel.paper.findings import NOT_SEEN, Finding, PaperResult, exponent
from jaxduel.paper.runner import LARGEST_M, Runner, added_in_decade, versatile_db
from jaxduel.problem import bounds
from jaxduel.reports.intervals import Estimate, mean_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIXED_SIZES = (2, 3, LARGEST_M)
_STATIONARY = {"arXiv": instances.arxiv(), "Cyclic": instances.cyclic(), "Arithmetic": instances.arithmetic()}

Curves = Mapping[tuple[str, int | None], Result]  # Keyed by environment and m. None means that m varies.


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


def condorcet(runner: Runner) -> PaperResult:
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
