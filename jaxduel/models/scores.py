"""Models in which each arm has one score."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.models.base import ArmModel, differences
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.utilities import LOGISTIC, PROBIT, Utilities


@dataclass(frozen=True)
class _ScoreModel(ArmModel):
    scores: Any

    _LINK: ClassVar[str] = LOGISTIC

    @classmethod
    def untrained(cls, num_arms: int) -> Self:
        return cls(jnp.zeros(num_arms))

    def margins(self, t: ArrayLike) -> Array:
        return differences(self.at("scores", t))

    def _utilities(self, t: ArrayLike) -> Utilities:
        return Utilities(self.at("scores", t), self._LINK)


@pytree
@dataclass(frozen=True)
class BradleyTerry(_ScoreModel):
    """P[i, j] = sigmoid(scores[i] - scores[j]).

    Attributes:
        scores: [K], the logarithms of the arms' strengths. To vary them, give [T, K], or a pure
            function from the round to [K].

    Example:
        >>> round(float(BradleyTerry(jnp.log(jnp.array([3.0, 1.0]))).matrix[0, 1]), 3)
        0.75
    """


@pytree
@dataclass(frozen=True)
class Thurstone(_ScoreModel):
    """P[i, j] = Phi(scores[i] - scores[j]), with Phi the standard normal distribution function.

    Attributes:
        scores: [K], in units of the noise in a difference. They may vary, as in `BradleyTerry`.
    """

    _LINK: ClassVar[str] = PROBIT

    def __call__(self, t: ArrayLike) -> Array:
        from jax.scipy.special import ndtr

        return ndtr(self.margins(t))

    def log_matrix(self, t: ArrayLike) -> Array:
        from jax.scipy.special import log_ndtr

        return log_ndtr(self.margins(t))
