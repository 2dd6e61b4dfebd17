"""Running sums that stay accurate in float32, which otherwise stops counting at 2**24."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True)
class Sum:
    """A compensated (Kahan) sum.

    Attributes:
        value: The sum, rounded.
        residual: The rounding error of `value` so far. It is added to the next term.
    """

    value: Array
    residual: Array

    @classmethod
    def zeros(cls, shape: tuple[int, ...] = ()) -> "Sum":
        return cls(jnp.zeros(shape), jnp.zeros(shape))

    def add(self, term: ArrayLike) -> "Sum":
        corrected = self.residual + term
        value = self.value + corrected
        return Sum(value, corrected - (value - self.value))
