"""CoLSTIM."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.features.base import rows_of
from jaxduel.learners.features.logistic import InverseRoot, LogisticLearner, LogisticState
from jaxduel.numerics.draws import bernoulli, gumbels, integer_below, other_than, random_argmax, random_words
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.products import length
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class CoLSTIMState(LogisticState):
    """The logistic fit, and what CoLSTIM needs to explore.

    Attributes:
        design: The design matrix V.
        scale: c, with its default filled in.
        boldness: d ln(d T), which scales the probability that the arms draw independent noise.
    """

    design: InverseRoot
    scale: Array
    boldness: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class CoLSTIM(LogisticLearner):
    """A perturbed leader and its toughest rival, for P[i, j] = sigmoid(theta . (x_i - x_j)).

    From Bengs, Saha and Hüllermeier (2022). V is ridge I plus the sum of z z' over the differences
    z = x_i - x_j played, and ‖z‖ = sqrt(z' V^-1 z). The first `explore` rounds play uniform pairs. In round
    t after those, with probability min(1, d ln(d T) / sqrt(t)) each arm draws its own Gumbel noise e, and
    otherwise all share one; it is clipped to [-c, c]. The first arm i has the largest theta . x + e ‖x‖, and
    the second, which may be i, the largest theta . (x - x_i) + c ‖x - x_i‖.

    It departs from the paper, whose bound is about d sqrt(T), in fitting theta by one online Newton step a
    round. The defaults, and which of the two cases shares the noise, are from memory of the paper and have
    not been checked. ‖x‖ changes if one vector is added to all features, so centre them. A round costs
    O(K d**2).

    Attributes:
        dimension: d, the number of features that `observe` gets for each arm. If None, each arm
            has a one-hot feature vector, which is the Bradley-Terry model.
        ridge: The regularisation of V and of the fit.
        scale: c, by default sqrt(d ln T). With 1, it often has half the regret.
        explore: By default d K.
    """

    scale: ArrayLike | None = None
    explore: ArrayLike | None = None

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("scale", self.scale, 0, optional=True)
        check_number("explore", self.explore, 0, optional=True)

    def init(self, key: Array, num_arms: int, horizon: int) -> CoLSTIMState:
        fit, d = super().init(key, num_arms, horizon), self.dimension or num_arms
        return CoLSTIMState(
            **vars(fit),
            design=fit.curvature,
            scale=jnp.asarray(math.sqrt(d * math.log(horizon)) if self.scale is None else self.scale, float),
            boldness=jnp.asarray(d * math.log(d * horizon), float),
        )

    @checked_select
    def select(self, state: CoLSTIMState, key: Array) -> Choice:
        words, (K, d), c = random_words(key, 5), state.features.shape, state.scale
        explore = jnp.asarray(d * K if self.explore is None else self.explore, float)
        since = state.round.astype(float) + 1 - explore
        noise = jnp.clip(gumbels(words[:2], (K,)), -c, c)
        independent = bernoulli(words[2], state.boldness / jnp.sqrt(jnp.maximum(since, 1)))

        whitened = fusion_barrier(state.design.whiten(state.features))
        utilities = fusion_barrier(state.utilities)
        perturbed = fusion_barrier(utilities + jnp.where(independent, noise, noise[0]) * length(whitened))
        first = random_argmax(words[3], perturbed)
        distances = length(whitened - rows_of(whitened, first[None]))
        second = random_argmax(words[4], fusion_barrier(utilities + c * distances))

        anyone = integer_below(words[3], K)
        uniform = jnp.stack([anyone, other_than(words[4], anyone, K)])
        return self._duel(state, jnp.where(since > 0, jnp.stack([first, second]), uniform))

    @checked_update
    def update(self, state: CoLSTIMState, choice: Choice, winner: ArrayLike) -> LogisticState:
        return replace(state, design=state.design.add(choice.memo, 1)).after(choice.memo, winner)
