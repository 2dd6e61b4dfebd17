"""Running sums that stay accurate in float32, which otherwise stops counting at 2**24, and joint sums."""

import operator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import pytree

_LONGEST_IN_ONE_PASS = 1024
"""One pass adds the terms in turn, so in float32 its error can reach 6e-8 times their number."""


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


@jax.custom_jvp
def sum_each(*terms: Array) -> tuple[Array, ...]:
    """Sums arrays of one shape along their last axis, in one pass. What they share is computed only once."""
    if terms[0].shape[-1] > _LONGEST_IN_ONE_PASS:
        return tuple(x.sum(-1) for x in terms)
    zeros = tuple(jnp.zeros((), x.dtype) for x in terms)
    return jax.lax.reduce(terms, zeros, lambda a, b: tuple(map(operator.add, a, b)), [terms[0].ndim - 1])


sum_each.defjvp(lambda terms, changes: (sum_each(*terms), tuple(x.sum(-1) for x in changes)))
