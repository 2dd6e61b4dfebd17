"""Means and standard errors from separate NumPy code."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxduel as jd
from jaxduel.learners.beliefs import Independent, Kernel, Linear
from jaxduel.learners.rules import EUBO, Challenger, InfoGain, MaxInP, MaxMinLCB, MaxPairUCB, Thompson
from tests.helpers import assert_near_reference, final_regret

pytestmark = [pytest.mark.slow, pytest.mark.optimise("tuned")]


@pytest.mark.parametrize(
    ("rule", "references"),
    [
        (Thompson(), {200: (31.0, 0.4), 2000: (54.2, 0.6)}),
        (Challenger(), {200: (11.1, 0.6), 2000: (12.9, 0.5)}),
        (Challenger(beta=1), {200: (33, 3), 2000: (268, 35)}),
        (MaxMinLCB(), {200: (11.4, 0.6), 2000: (13.2, 0.6)}),
        (MaxPairUCB(), {200: (11.1, 0.5)}),
        (MaxInP(), {200: (75.8, 0.4)}),
        (EUBO(), {200: (16.3, 0.8)}),
        (InfoGain(), {200: (92.1, 0.1)}),
    ],
    ids=str,
)
def test_ackley(rule, references):
    learner, rounds = jd.ModelBased(Kernel(2), rule), list(references)
    result = jd.simulate(learner, jd.instances.ackley(), horizon=rounds[-1], seeds=128, record=rounds)
    for regret, reference in zip(result.regret.T, references.values(), strict=True):
        assert_near_reference(regret, *reference)


def fresh_features(key):
    return jd.Contextual(
        jnp.ones(5), lambda t: jax.random.normal(jax.random.fold_in(key, t), (10, 5)) / 5**0.5
    )


@pytest.mark.parametrize(
    ("rule", "cap", "budget", "reference"),
    [
        (Thompson(), None, 0, (156.9, 2.1)),
        (Challenger(), None, 0, (150.6, 1.4)),
        (MaxMinLCB(), None, 0, (158.3, 1.6)),
        (MaxPairUCB(), None, 0, (152.1, 1.5)),
        (MaxInP(), None, 0, (177.5, 1.6)),
        # With scores compared exactly. Code that ties those within 1e-9 draws random opponents, and has 875.
        (EUBO(), None, 0, (645.2, 1.4)),
        (MaxPairUCB(), None, 50, (1535, 39)),
        (MaxPairUCB(), 0.3, 50, (481, 2)),
        (MaxPairUCB(), 0.1, 50, (792, 2)),
    ],
    ids=str,
)
def test_linear(rule, cap, budget, reference):
    learner, judge = (
        jd.ModelBased(Linear(5, cap=cap), rule),
        jd.judges.Adversarial(budget) if budget else None,
    )
    options = {"horizon": 2000, "seeds": 256, "objective": "utility", "judge": judge}
    assert_near_reference(final_regret(learner, jd.PerRun(fresh_features), **options), *reference)


def test_ranking():
    def make(key):
        return jd.Utilities(2 * jax.random.normal(key, (50,)))

    learner, rounds = jd.ModelBased(Independent(2.0), InfoGain()), [250, 500, 1000, 2000]

    def one_run(key):
        P = make(jax.random.fold_in(key, 0))

        def play(state, t):
            state, _ = learner.step(state, jax.random.fold_in(key, t), P)
            return state, learner.posterior(state).means

        _, means = jax.lax.scan(play, learner.init(key, 50, 2000), jnp.arange(1, 2001))
        return P.scores, means[np.subtract(rounds, 1)]

    scores, means = jax.device_get(jax.jit(jax.vmap(one_run))(jax.random.split(jax.random.key(0), 128)))
    for at, reference in enumerate([0.769, 0.846, 0.898, 0.930]):
        taus = [stats.kendalltau(u, mu[at]).statistic for u, mu in zip(scores, means, strict=True)]
        assert_near_reference(taus, reference, 0.004)
