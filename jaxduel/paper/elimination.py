"""Tests the lemmas about SA-MiDEX's estimates, before any switch."""

import math

import numpy as np
from jax import Array

from jaxduel.environments import adversaries
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.borda.stages import SAMiDEXState
from jaxduel.paper.findings import Finding, PaperResult, share
from jaxduel.paper.runner import Runner
from jaxduel.problem.matrices import borda_scores
from jaxduel.problem.objectives import gaps
from jaxduel.reports.intervals import mean_interval

_HORIZON, _M = 200_000, 4


def _estimates(state: SAMiDEXState) -> tuple[Array, Array, Array]:
    return state.evidence.scores, state.evidence.estimates.duels, state.active


def elimination(runner: Runner) -> PaperResult:
    P, T, learner = adversaries.late_flip(1).matrices[0], _HORIZON, SAMiDEX(m=_M)
    K, sweeps = len(P), int(learner.init(runner.new_key(), len(P), T).sweeps)
    rounds = np.arange(K * (K - 1) * sweeps, T, 500)
    scores, duels, active = map(
        np.asarray, runner.run(learner, P, T, "borda", rounds=rounds, track=_estimates).tracked
    )
    errors = abs(scores - np.asarray(borda_scores(P)))
    log_term = math.log(2 * K**2 * T**3)

    # An elimination shows only at the next recorded round, so this overstates the duels by up to 500.
    needed = np.where(active, np.inf, duels).min(1)[:, 1:]
    allowed = 320 * K * log_term / np.asarray(gaps(P, "borda"))[1:] ** 2 + 1
    setting = f"three ranked arms, m = {_M}, T = {T:,}"
    return PaperResult(
        [
            Finding(
                "Exploration guarantees",
                f"Largest error of a Borda estimate after exploration, in units of √(ln T / n₀); {setting}",
                mean_interval(errors[:, 0].max(-1) / math.sqrt(math.log(T) / (2 * sweeps))),
                most=1,
            ),
            Finding(
                "Score concentration; confidence validity",
                "Share of those runs in which an estimate leaves the lemma's radius at a recorded round",
                share((errors > np.sqrt(2 * K * log_term / duels)).any((1, 2))),
                most=0.25 / T**2,
            ),
            Finding(
                "Elimination sample complexity",
                "Duels until elimination over the bound, with the 320K that fits the algorithm's radius",
                mean_interval((needed / allowed).max(-1)),
                most=1,
            ),
        ]
    )
