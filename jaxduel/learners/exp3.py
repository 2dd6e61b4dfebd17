"""Exponential weights with uniform exploration, for both arms of a duel."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.numerics.draws import categorical
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class EXP3State:
    """The arms' estimated scores, and the current rates.

    Attributes:
        scores: [K], cumulative.
        eta: The learning rate.
        gamma: The share of uniform exploration.
    """

    scores: Sum
    eta: Array
    gamma: Array

    @classmethod
    def start(cls, num_arms: int, eta: ArrayLike, gamma: ArrayLike) -> "EXP3State":
        return cls(Sum.zeros((num_arms,)), jnp.asarray(eta, float), jnp.asarray(gamma, float))


def check_rates(eta: ArrayLike | None = None, gamma: ArrayLike | None = None) -> None:
    check_number("eta", eta, 0, strict=True, optional=True)
    check_number("gamma", gamma, 0, 1, strict=True, optional=True)


def mixture(state: EXP3State) -> Array:
    """Returns the distribution of play, q = (1 - gamma) softmax(eta scores) + gamma / K."""
    scores = state.scores.value
    gibbs = jnp.exp(state.eta * (scores - scores.max()))
    return gibbs * ((1 - state.gamma) / gibbs.sum()) + state.gamma / len(scores)


def draw_duel(state: EXP3State, words: Array) -> Choice:
    """Draws (x, y) from two random words. The memo holds (q_x, q_y)."""
    arms, probabilities = categorical(words, mixture(state))
    return Choice(arms, probabilities, log_prob=jnp.log(probabilities).sum())


def add_borda_estimate(state: EXP3State, duel: Choice, g: Array) -> EXP3State:
    """Adds to x's score an unbiased estimate of its row mean of P. The paper prints = where += is meant."""
    num_arms = len(state.scores.value)
    estimate = g / (num_arms * duel.memo[0] * duel.memo[1])
    return replace(state, scores=state.scores.add(jnp.where(one_hot(duel.arms[0], num_arms), estimate, 0)))
