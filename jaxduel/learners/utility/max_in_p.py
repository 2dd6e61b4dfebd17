"""MaxInP."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner, count_zero
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.live import checked_update
from jaxduel.learners.outcomes import hand_made_error
from jaxduel.numerics.draws import random_words, uniform_among
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree
from jaxduel.numerics.sums import Sum
from jaxduel.numerics.ties import first_ranked, largest, random_ranks
from jaxduel.problem.checks import InputError, check_number, whole_number


@pytree
@dataclass(frozen=True)
class MaxInPState:
    """The logistic fit, and the features on show.

    Attributes:
        round: The number of rounds played.
        features: [K, d], as last observed.
        theta: [d], the estimate.
        inverse_design: [d, d], the inverse of V.
        inverse_curvature: [d, d], the inverse of the log-likelihood's curvature so far.
        eta: The width in force.
        ranks: A random order, for ties.
    """

    round: Array
    features: Array
    theta: Sum
    inverse_design: Sum
    inverse_curvature: Sum
    eta: Array
    ranks: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class MaxInP(Learner[MaxInPState]):
    """The most informative pair, for P[i, j] = sigmoid(theta . (x_i - x_j)) (Saha 2021).

    V is ridge I plus the sum of z z' over the differences z = x_i - x_j played, and
    |z| = sqrt(z' V^-1 z). The candidates are the arms with theta . z + eta |z| >= 0 against all
    others, and the two that are farthest apart duel. The first `explore` rounds play uniform pairs.

    It departs from the paper in fitting theta by one online Newton step a round, not by maximum
    likelihood over all duels, whose time and memory grow with t. The defaults for `eta` and `explore`
    are common practice, not checked against the paper. Inside `MetaDueling` it meets rescaled
    preferences, which are ordered alike but are not exactly logistic.

    Attributes:
        dimension: d, the number of features that `observe` gets for each arm. With none, each arm
            is its own feature, which is the Bradley-Terry model.
        eta: By default sqrt(d ln T).
        explore: By default d K.
        ridge: As above.
    """

    dimension: int | None = field(default=None, metadata=STATIC)
    eta: ArrayLike | None = None
    explore: ArrayLike | None = None
    ridge: ArrayLike = 1.0

    def __post_init__(self) -> None:
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, least=1))

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("eta", self.eta, 0, optional=True)
        check_number("explore", self.explore, 0, optional=True)
        check_number("ridge", self.ridge, 0, strict=True)

    def init(self, key: Array, num_arms: int, horizon: int) -> MaxInPState:
        self.validate(num_arms, horizon)
        d = self.dimension or num_arms
        features = jnp.zeros((num_arms, d)) if self.dimension else jnp.eye(d)
        inverse = Sum.zeros((d, d)).add(jnp.eye(d) / self.ridge)
        eta = jnp.asarray(math.sqrt(d * math.log(horizon)) if self.eta is None else self.eta, float)
        return MaxInPState(
            count_zero(), features, Sum.zeros((d,)), inverse, inverse, eta, random_ranks(key, num_arms)
        )

    def observe(self, state: MaxInPState, features: Any) -> MaxInPState:
        if features is None and self.dimension is None:
            return state
        if features is None:
            raise InputError(
                "The environment gives no features; use a Contextual one, or MaxInP() with no dimension."
            )
        X, num_arms = jnp.asarray(features, float), len(state.ranks)
        if X.shape != (num_arms, self.dimension):
            raise InputError(
                f"The features have shape {X.shape}, but MaxInP has dimension={self.dimension}; give a row "
                f"for each of the {num_arms} arms, and set dimension to the number of columns."
            )
        if is_concrete(X) and not jnp.isfinite(X).all():
            raise InputError("The features hold NaN or infinity; give finite numbers.")
        return replace(state, features=X)

    @jax.jit
    def select(self, state: MaxInPState, key: Array) -> Choice:
        X, (K, d) = state.features, state.features.shape
        inner = _times(X[:, None], _times(state.inverse_design.value, X[:, None]))
        lengths = jnp.where(jnp.eye(K, dtype=bool), inner, 0).sum(-1)
        distances = jnp.sqrt(jnp.maximum(lengths[:, None] + lengths[None] - inner - inner.T, 0))
        utilities = _times(X, state.theta.value)
        candidates = (utilities[:, None] - utilities[None] + state.eta * distances >= 0).all(-1) | largest(
            utilities
        )

        farthest = largest(distances.ravel(), (candidates[:, None] & candidates[None]).ravel())
        exploring = state.round < (d * K if self.explore is None else self.explore)
        pairs = jnp.where(exploring, ~jnp.eye(K, dtype=bool).ravel(), farthest)
        arms = jnp.stack(jnp.divmod(uniform_among(random_words(key, 1)[0], pairs), K))
        first, second = one_hot(arms, K).astype(float)
        return Choice(arms, _times(X.T, first - second))

    @checked_update
    def update(self, state: MaxInPState, choice: Choice, winner: ArrayLike) -> MaxInPState:
        z = choice.memo
        p = jax.nn.sigmoid(_times(state.theta.value, z))
        inverse_curvature = _inverse_after(state.inverse_curvature, z, p * (1 - p))
        return replace(
            state,
            round=state.round + 1,
            theta=state.theta.add(_times(inverse_curvature.value, z) * (1 - jnp.asarray(winner, float) - p)),
            inverse_design=_inverse_after(state.inverse_design, z, 1),
            inverse_curvature=inverse_curvature,
        )

    def recommend(self, state: MaxInPState) -> Array:
        return first_ranked(largest(_times(state.features, state.theta.value)), state.ranks)

    def _adopt(self, state: MaxInPState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        if is_concrete(state.features) and not state.features.any():
            raise hand_made_error(self, "it has not been shown the arms' features, so call observe first")
        x, y = state.features[arms := as_duel(choice, len(state.ranks)).arms]
        return Choice(arms, x - y), winner


def _times(a: Array, b: Array) -> Array:
    """A product along the last axes. Unlike `@`, it keeps runs in the vector lanes, and full precision."""
    return jnp.multiply(*jnp.broadcast_arrays(a, b)).sum(-1)


def _inverse_after(inverse: Sum, z: Array, weight: ArrayLike) -> Sum:
    """The inverse of a matrix after weight z z' is added to it (Sherman and Morrison)."""
    image = _times(inverse.value, z)
    return inverse.add(-image[:, None] * image[None] * (weight / (1 + weight * _times(image, z))))
