"""An environment, a judge and a learner as users would write them, shared by the tests."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd

ENGINES = ["auto", pytest.param("plain", marks=pytest.mark.slow)]


@jd.pytree
@dataclass(frozen=True)
class Fatigue(jd.Environment):
    """An arm loses its appeal as it is played, and the winner of a duel gains some."""

    scores: jax.Array
    rate: float = 0.05

    def init(self, key, horizon):
        return jnp.zeros_like(self.scores)

    def preferences(self, state):
        return jd.Utilities(self.scores - self.rate * state)

    def update(self, state, key, info):
        return 0.99 * state.at[info.arms].add(1).at[info.arms[info.winner]].add(-0.5)


def fatigued_scores(env, arms, winners):
    """The scores of `Fatigue` in each round of one run, in NumPy."""
    state, found = np.zeros(len(env.scores)), []
    for pair, winner in zip(np.asarray(arms), np.asarray(winners), strict=True):
        found.append(np.asarray(env.scores) - env.rate * state)
        np.add.at(state, pair, 1)
        state[pair[winner]] -= 0.5
        state *= 0.99
    return np.array(found)


@jd.pytree
@dataclass(frozen=True)
class Tiring(jd.Judge):
    """Fair at first. After `patience` rounds, it always names the first slot."""

    patience: int

    def init(self, key):
        return 0

    def compare(self, state, key, P, arms):
        second_wins = jax.random.bernoulli(key, P[arms[1], arms[0]]) & (state < self.patience)
        return state + 1, second_wins.astype(int)


@jd.pytree
@dataclass(frozen=True)
class Tally(jd.Learner):
    """Always plays these arms. Its state is how often each slot was named the winner."""

    arms: tuple = field(metadata={"static": True})

    def init(self, key, num_arms, horizon):
        return jnp.zeros(len(self.arms))

    def select(self, state, key):
        return jd.Choice(jnp.array(self.arms))

    def update(self, state, choice, winner):
        return state.at[winner].add(1)

    def recommend(self, state):
        return jnp.int32(self.arms[0])


def each_round(result, name):
    """The values of a summed metric in each round, if all rounds were recorded."""
    return np.diff(result.metrics[name], axis=1, prepend=0)
