from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

import jaxduel as jd
from tests.helpers import assert_same_mean, final_regret, keys

K, D, T = 5, 3, 1500
FEATURES, THETA = np.random.default_rng(0).normal(size=(T, K, D)), np.array([1.0, -0.5, 0.2])
ENV = jd.Contextual(THETA, FEATURES)


def test_every_round_matches_numpy_and_the_fit_is_near_the_maximum_likelihood():
    learner = jd.MaxInP(dimension=D, eta=4.0)

    def one_round(state, inputs):
        return learner.step(state, inputs[0], ENV(inputs[1]), features=ENV.features(inputs[1]))

    state, infos = jax.lax.scan(
        one_round, learner.init(jax.random.key(0), K, T), (keys(T), jnp.arange(1, T + 1))
    )
    arms, won = np.asarray(infos.arms), np.asarray(infos.winner) == 0
    played = FEATURES[np.arange(T), arms[:, 0]] - FEATURES[np.arange(T), arms[:, 1]]
    V, H, theta = np.eye(D), np.eye(D), np.zeros(D)
    for t, (X, z) in enumerate(zip(FEATURES, played, strict=True)):
        differences = X[:, None] - X
        lengths = np.sqrt(np.einsum("ijd,de,ije->ij", differences, np.linalg.inv(V), differences))
        candidates = (differences @ theta + 4 * lengths >= 0).all(1)
        if t >= D * K:
            assert candidates[arms[t]].all()
            assert lengths[tuple(arms[t])] == pytest.approx(
                lengths[candidates][:, candidates].max(), abs=1e-4
            )
        p = expit(theta @ z)
        V, H = V + np.outer(z, z), H + p * (1 - p) * np.outer(z, z)
        theta = theta + np.linalg.solve(H, z) * (won[t] - p)
    assert_allclose(state.theta.value, theta, atol=1e-3)

    signs = np.where(won, -1, 1)
    fitted = minimize(lambda x: np.logaddexp(0, signs * (played @ x)).sum() + x @ x / 2, theta).x
    assert (theta - fitted) @ H @ (theta - fitted) < D  # Closer than the fit's own standard error.


@pytest.mark.slow
def test_inside_meta_dueling_it_learns_from_the_environments_features():
    learner = jd.MetaDueling(jd.MaxInP(dimension=D), m=3)
    result = jd.simulate(learner, ENV, horizon=T, seeds=16, objective="utility", record=T, counts=True)
    utilities = FEATURES @ THETA
    shortfalls = utilities.max(1, keepdims=True) - utilities
    slots = np.diff(result.counts, axis=1, prepend=0)
    assert_allclose(result.regret[:, -1], (slots * shortfalls).sum((1, 2)) / 3, rtol=1e-3)
    assert result.regret[:, -1].mean() < shortfalls.mean(1).sum() / 10


@pytest.mark.slow
def test_it_passes_the_checks_with_features_and_meets_rescaled_preferences():
    jd.check_learner(
        jd.Batched(jd.MetaDueling(jd.MaxInP(dimension=D), m=3), 5), jd.Contextual.random(0, K, D)
    )

    @jd.pytree
    @dataclass(frozen=True)
    class Rescaled(jd.Contextual):
        def __call__(self, t):
            return jd.rescaled_matrix(super().__call__(t), 4)

    base, options = jd.MaxInP(dimension=D), {"horizon": 500, "seeds": 512, "objective": "dynamic"}
    alone = final_regret(base, Rescaled(THETA, FEATURES), key=1, **options)
    assert_same_mean(final_regret(jd.MetaDueling(base, m=4), ENV, **options), 1.5 * alone)


@pytest.mark.parametrize(
    ("dimension", "env", "message"),
    [
        (D, jd.instances.cyclic(), "gives no features"),
        (None, ENV, "set dimension"),
        (2, ENV, "dimension=2"),
        (D, jd.Contextual(THETA[:2], FEATURES), "theta has shape"),
        (D, jd.Contextual(THETA, FEATURES[:9]), "features for 9 rounds"),
    ],
)
def test_features_that_do_not_fit_are_refused(dimension, env, message):
    with pytest.raises(jd.InputError, match=message):
        jd.simulate(jd.MaxInP(dimension=dimension), env, horizon=10, objective="utility")
