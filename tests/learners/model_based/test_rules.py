from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxduel as jd
from tests.helpers import assert_frequencies, keys
from tests.learners.model_based import plain


@jd.pytree
@dataclass(frozen=True)
class Given(jd.beliefs.Belief):
    """Independent utilities with these means and deviations, which never change."""

    mu: jax.Array
    sigma: jax.Array

    def init(self, key, num_arms, max_duels):
        return ()

    def update(self, state, duel, outcome):
        return state

    def means(self, state):
        return self.mu

    def deviations(self, state, arm):
        return jnp.where(jnp.arange(len(self.mu)) == arm, 0, jnp.hypot(self.sigma, self.sigma[arm]))

    def draw(self, state, key):
        return self.mu + self.sigma * jax.random.normal(key, self.mu.shape)


def choices(rule, mu, sigma, count=1, m=2):
    """[beliefs, count, m]"""

    def choose(mu, sigma, key):
        learner = jd.ModelBased(Given(mu, sigma), rule, m=m)
        return learner.select(learner.init(key, len(mu), 1), key).arms

    many = jax.vmap(jax.vmap(choose, (None, None, 0)), (0, 0, None))
    return np.asarray(jax.jit(many)(jnp.array(mu, float), jnp.array(sigma, float), keys(count)))


@pytest.mark.parametrize(
    ("name", "distinct"),
    [
        *((name, d) for name in ["Challenger", "MaxMinLCB", "MaxPairUCB", "MaxInP"] for d in (False, True)),
        ("EUBO", True),
        ("InfoGain", True),
    ],
)
def test_it_plays_the_pair_of_a_plain_version(name, distinct):
    rng = np.random.default_rng(0)
    mu, sigma = rng.normal(size=(100, 6)), rng.uniform(0.1, 1, (100, 6)) * rng.uniform(0.3, 1.5, (100, 1))
    rule = getattr(jd.rules, name)(
        **{} if name in ("EUBO", "InfoGain") else {"beta": 1.5, "distinct": distinct}
    )
    played = choices(rule, mu, sigma)[:, 0]
    for pair, means, deviations in zip(played, mu, sigma, strict=True):
        assert tuple(pair) in plain.best_pairs(
            name, means, plain.deviations(np.diag(deviations**2)), 1.5, distinct
        )
    assert (played[:, 0] == played[:, 1]).any() != distinct


def test_ties_are_broken_uniformly():
    first, second = choices(jd.rules.MaxPairUCB(), [[0, 0, 0, -9]], [[1, 1, 1, 1]], 6000)[0].T
    assert_frequencies(3 * first + second, 1 - np.eye(3))


def test_eubo_tells_opponents_apart_when_their_bonus_is_below_the_rounding_of_the_best_mean():
    assert (np.sort(choices(jd.rules.EUBO(), [[5, 0, 0.5, -0.5]], [[0.4] * 4], 20)[0]) == [0, 2]).all()


def test_thompson_draws_each_slot_by_itself():
    slots = choices(jd.rules.Thompson(beta=2), [[1, 0]], [[0.6, 0.8]], 20_000, m=3)[0]
    one = np.array([p := stats.norm.cdf(0.5), 1 - p])
    assert_frequencies(slots @ [4, 2, 1], np.einsum("a,b,c", one, one, one))
    slots = choices(jd.rules.Thompson(distinct=True), [[9, 0, 0, 0]], [[1] * 4], 200, m=4)[0]
    assert (np.sort(slots) == np.arange(4)).all()


@jd.pytree
@dataclass(frozen=True)
class Misshapen(jd.rules.PairRule):
    def score_pairs(self, posterior, key):
        return posterior.means


def test_scores_of_the_wrong_shape_are_refused():
    with pytest.raises(jd.InputError, match=r"Misshapen returns scores of shape \(2,\); return \[2, 2\]"):
        choices(Misshapen(), [[0, 1]], [[1, 1]])
