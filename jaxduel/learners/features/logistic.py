"""An online fit of P[i, j] = sigmoid(theta . (x_i - x_j)), at O(d**2) a round."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, count_zero
from jaxduel.learners.direct_calls import checked_update
from jaxduel.learners.features.base import ArmFeatureLearner
from jaxduel.numerics.draws import first_ranked, largest, random_ranks
from jaxduel.numerics.inverse_root import InverseRoot
from jaxduel.numerics.products import times
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class LogisticState:
    """The logistic fit, and the latest features.

    Attributes:
        round: The number of rounds played.
        features: [K, d], as last observed.
        theta: [d], the estimate.
        curvature: H, the ridge plus the log-likelihood's curvature so far.
        ranks: A random order, for ties.
    """

    round: Array
    features: Array
    theta: Sum
    curvature: InverseRoot
    ranks: Array

    @property
    def utilities(self) -> Array:
        return times(self.features, self.theta.value)

    def after(self, z: Array, winner: ArrayLike) -> "LogisticState":
        """Returns the state after one Newton step, for a duel whose arms' features differ by z."""
        p = jax.nn.sigmoid(times(self.theta.value, z))
        curvature = self.curvature.add(z, p * (1 - p))
        step = curvature.colour(curvature.whiten(z)) * (1 - jnp.asarray(winner, float) - p)
        return replace(self, round=self.round + 1, theta=self.theta.add(step), curvature=curvature)


@dataclass(frozen=True, kw_only=True)
class LogisticLearner(ArmFeatureLearner[Any]):
    """A learner that keeps an online logistic fit. A subclass only has to write `select`."""

    ridge: ArrayLike = 1.0

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("ridge", self.ridge, 0, strict=True)

    def init(self, key: Array, num_arms: int, horizon: int) -> LogisticState:
        self.validate(num_arms, horizon)
        features = self._init_features(num_arms)
        d = features.shape[1]
        curvature = InverseRoot.of_ridge(d, self.ridge)
        return LogisticState(count_zero(), features, Sum.zeros((d,)), curvature, random_ranks(key, num_arms))

    @checked_update
    def update(self, state: Any, choice: Choice, winner: ArrayLike) -> LogisticState:
        return state.after(choice.memo, winner)

    def recommend(self, state: LogisticState) -> Array:
        return first_ranked(largest(state.utilities), state.ranks)
