"""DEX3.S."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner, Traits, default_property
from jaxduel.learners.by_hand import WEIGHTED
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.exp3 import check_rates
from jaxduel.numerics.draws import categorical, random_words
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class DEX3SState:
    """Two players' weights, and the rates with their defaults filled in.

    Attributes:
        weights: [2, K]. Each row sums to 1.
        share: e / (K T), which every weight gains in every round.
    """

    weights: Array
    eta: Array
    beta: Array
    gamma: Array
    share: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class DEX3S(Learner[DEX3SState]):
    """Two EXP3.S players, for a winner that changes a known number of times (Saha and Gupta 2022).

    Each player draws its arm from p = (1 - gamma) w + gamma / K. Every arm k is then credited with
    g = (1 if k was played and won, plus beta) / p_k, and w_k becomes w_k exp(eta g) + e / (K T), normalised.
    The paper bounds dynamic regret by about sqrt(S K T), for S = switches + 1 phases. The defaults are
    from memory of it, and have not been checked. It recommends the arm with the most weight.

    Attributes:
        switches: How often the winner changes within the horizon. It only sets the default `eta`.
        eta: By default sqrt(S / (K T)).
        beta: By default `eta`. With 0, the players are plain EXP3.S.
        gamma: By default min(1, 2 eta K).
    """

    switches: ArrayLike = 1
    eta: ArrayLike | None = None
    beta: ArrayLike | None = None
    gamma: ArrayLike | None = None

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("switches", self.switches, 0)
        check_number("beta", self.beta, 0, optional=True)
        check_rates(self.eta, self.gamma)

    def init(self, key: Array, num_arms: int, horizon: int) -> DEX3SState:
        self.validate(num_arms, horizon)
        alpha = 1 / (num_arms * horizon)
        eta = jnp.sqrt((jnp.asarray(self.switches, float) + 1) * alpha) if self.eta is None else self.eta
        beta = eta if self.beta is None else self.beta
        gamma = jnp.minimum(1, 2 * eta * num_arms) if self.gamma is None else self.gamma
        rates = (jnp.asarray(rate, float) for rate in (eta, beta, gamma, math.e * alpha))
        return DEX3SState(jnp.full((2, num_arms), 1 / num_arms, float), *rates)

    @checked_select
    def select(self, state: DEX3SState, key: Array) -> Choice:
        p = (1 - state.gamma) * state.weights + state.gamma / state.weights.shape[-1]
        arms, probabilities = categorical(random_words(key, 2), p)
        return Choice(arms, p, log_prob=jnp.log(probabilities).sum())

    @checked_update
    def update(self, state: DEX3SState, choice: Choice, winner: ArrayLike) -> DEX3SState:
        won = one_hot(choice.arms, state.weights.shape[-1]) & one_hot(winner, 2)[:, None]
        steps = state.eta * (won.astype(float) + state.beta) / choice.memo
        # At the default rates a step is at most 1. With others, exp could overflow.
        weights = state.weights * jnp.exp(jnp.minimum(steps, 60)) + state.share
        return replace(state, weights=weights / weights.sum(-1, keepdims=True))

    def recommend(self, state: DEX3SState) -> Array:
        return jnp.argmax(state.weights.sum(0))

    @default_property
    def traits(self) -> Traits:
        return Traits(own_choices_only=WEIGHTED)
