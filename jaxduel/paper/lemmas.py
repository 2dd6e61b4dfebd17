"""Tests the lemmas that concern a single round or a single matrix."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.environments import instances
from jaxduel.learners.base import Choice
from jaxduel.learners.borda.midex import MiDEX
from jaxduel.learners.slots import duel_winner, spread, unbiased_feedback
from jaxduel.paper.findings import Finding, PaperResult, exact, farthest
from jaxduel.paper.runner import LARGEST_M, StudyRunner
from jaxduel.problem.choice_model import draw_winner
from jaxduel.problem.matrices import borda_winner, condorcet_winner, is_strongly_transitive, is_valid
from jaxduel.problem.objectives import gaps
from jaxduel.problem.rescaling import rescaled_matrix, rescaling_constants
from jaxduel.reports.intervals import mean_interval

_DRAWS, _MATRICES = 200_000, 1000
_SIZES = range(2, LARGEST_M + 1)


def lemmas(runner: StudyRunner) -> PaperResult:
    return PaperResult([*_feedback(runner), *_matrices(runner), _borda_estimator(runner)])


@jax.jit
def _duels(key: Array, P: Array, pair: Array, m: Array) -> tuple[Array, Array, Array]:
    """Draws many rounds between the arms x and y of `pair`.

    Returns whether x won according to the winning slot, whether it won according to the winning arm, and the
    transformed feedback g.
    """

    def one(key: Array) -> tuple[Array, Array, Array]:
        choice = spread(Choice(pair), key, LARGEST_M, m)
        winner = draw_winner(key, P, choice.arms, m)
        return (
            duel_winner(choice, winner) == 0,
            choice.arms[winner] == pair[0],
            unbiased_feedback(choice, winner),
        )

    return jax.vmap(one)(jax.random.split(key, _DRAWS))


def _feedback(runner: StudyRunner) -> list[Finding]:
    P = instances.arithmetic()
    by_slot, by_arm, transformed, variances = [], [], [], []
    for m in _SIZES:
        for x, y in ((0, 7), (3, 3)):
            slot, arm, g = (np.asarray(v, float) for v in _duels(runner.new_key(), P, np.array([x, y]), m))
            expected = float(rescaled_matrix(P, m)[x, y])
            by_slot.append(mean_interval(slot - expected))
            by_arm.append(mean_interval(arm - expected))
            transformed.append(mean_interval(g - P[x, y]))
            variances.append(mean_interval((g - P[x, y]) ** 2))
    cases = f"m = 2 to {LARGEST_M}, with x ≠ y and x = y"
    return [
        Finding(claim, experiment, farthest(biases, 0), -0.01, 0.01)
        for claim, experiment, biases in (
            (
                "Unbiased feedback",
                f"Largest bias of the outcome, read from the winning slot; {cases}",
                by_slot,
            ),
            ("Unbiased feedback", "The same, read from the winning arm as Algorithm 1 prints it", by_arm),
            ("Transformed feedback", f"Largest bias of g; {cases}", transformed),
        )
    ] + [Finding("Transformed feedback", "Largest variance of g", farthest(variances, 0), most=1)]


def _matrices(runner: StudyRunner) -> list[Finding]:
    @jax.jit
    @jax.vmap
    def violations(key: Array) -> tuple[Array, Array]:
        P, m = instances.random_intransitive(key, 8), jax.random.randint(jax.random.fold_in(key, 2), (), 2, 9)
        rescaled = rescaled_matrix(P, m)
        error = abs(gaps(rescaled) - rescaling_constants(m)[1] * gaps(P)).max()
        ranked = instances.random_bradley_terry(key, 8)
        differ = is_strongly_transitive(ranked) & (condorcet_winner(ranked) != borda_winner(ranked))
        return ~(is_valid(rescaled) & (error < 1e-6)), differ

    rescaling, winners = violations(jax.random.split(runner.new_key(), _MATRICES))
    return [
        Finding(
            "Valid rescaling; gap rescaling",
            f"Of {_MATRICES:,} random matrices, those whose rescaling is invalid or has gaps other than βΔ",
            exact(rescaling.sum()),
            most=0,
        ),
        Finding(
            "Bound on the rescaling factor",
            "Least β for m = 2 to 1,000",
            exact(min(float(rescaling_constants(m)[1]) for m in range(2, 1001))),
            least=0.5,
        ),
        Finding(
            "Equal winners under transitivity",
            f"Of {_MATRICES:,} Bradley-Terry matrices, those whose Condorcet and Borda winners differ",
            exact(winners.sum()),
            most=0,
        ),
    ]


def _borda_estimator(runner: StudyRunner) -> Finding:
    P, learner = instances.cyclic(), MiDEX(m=3, eta=1.0, gamma=0.6)
    state = learner.init(runner.new_key(), len(P), 1)
    state = replace(state, scores=state.scores.add(jnp.arange(len(P))))  # So that q is uneven.

    def estimate(key: Array) -> Array:
        return learner.step(state, key, P)[0].scores.value - state.scores.value

    keys = jax.random.split(runner.new_key(), 5 * _DRAWS)
    errors = np.asarray(jax.jit(jax.vmap(estimate))(keys)) - P.mean(1)
    largest = farthest([mean_interval(column) for column in errors.T], 0)
    return Finding(
        "Unbiased Borda estimate", "Largest bias over the arms of Cyclic; m = 3", largest, -0.01, 0.01
    )
