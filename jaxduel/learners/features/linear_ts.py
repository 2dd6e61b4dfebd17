"""Thompson sampling for linear utilities."""

from dataclasses import dataclass

from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.direct_calls import checked_select
from jaxduel.learners.features.logistic import LogisticLearner, LogisticState
from jaxduel.numerics.draws import normals, random_argmax, random_words
from jaxduel.numerics.products import times
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True, kw_only=True)
class LinearTS(LogisticLearner):
    """Thompson sampling in both slots, for P[i, j] = sigmoid(theta . (x_i - x_j)).

    It fits theta by one online Newton step a round, and H is the ridge plus the curvature so far. Each
    slot draws its own theta from a normal around the fit, with covariance scale**2 H^-1, and plays the arm
    that is best for it. It needs no horizon, and no bound is known. A round costs O(K d + d**2).

    Attributes:
        dimension: d, the number of features that `observe` gets for each arm. If None, each arm
            has a one-hot feature vector, which is the Bradley-Terry model.
        ridge: The regularisation of the fit.
        scale: Scales the spread of the draws. A larger one explores more.
    """

    scale: ArrayLike = 1.0

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("scale", self.scale, 0)

    @checked_select
    def select(self, state: LogisticState, key: Array) -> Choice:
        words, theta = random_words(key, 4), state.theta.value
        drawn = theta[None] + state.curvature.colour(normals(words[:2], (2, len(theta)))) * self.scale
        return self._duel(state, random_argmax(words[2:], times(state.features, drawn[:, None])))
