"""A user's own code. The fixtures name it and hold hashes of it, so only its comments may change."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

import jaxduel as jd


@jd.pytree
@dataclass(frozen=True)
class NoisyLeader(jd.Learner):
    noise: float = 3.0

    def init(self, key, num_arms, horizon):
        return jnp.zeros(num_arms)

    def select(self, state, key):
        return jd.Choice(jnp.argmax(state[None] + self.noise * jax.random.normal(key, (2, len(state))), 1))

    def update(self, state, choice, winner):
        return state.at[choice.arms[winner]].add(1).at[choice.arms[1 - winner]].add(-1)

    def recommend(self, state):
        return jnp.argmax(state)


def linear(weights, features):
    return features @ weights


def slots_in_round(t):
    return 2 + t % 2


def scores_in_round(t):
    return jnp.cos(t + jnp.arange(4.0))


def sgd_init(params):
    return ()


def sgd_update(gradients, state, params=None):
    return jax.tree.map(lambda gradient: -0.1 * gradient, gradients), state
