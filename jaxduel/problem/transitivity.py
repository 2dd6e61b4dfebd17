"""A test of strong stochastic transitivity."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.problem.checks import check_number
from jaxduel.problem.matrices import as_matrix


def is_strongly_transitive(matrix: ArrayLike, *, tolerance: ArrayLike = 1e-6) -> Array:
    """Whether P[i, k] >= max(P[i, j], P[j, k]) wherever P[i, j] and P[j, k] are at least 1/2.

    This is strong stochastic transitivity, under which a Condorcet winner is a Borda winner too.

    Args:
        matrix: [K, K].
        tolerance: How far P[i, k] may fall short. The default allows for rounding.
    """
    check_number("tolerance", tolerance, 0)
    P = as_matrix(matrix)

    def holds_through(j: Array) -> Array:
        into, onward = P[:, j, None], P[None, j]
        chained = (into >= 0.5) & (onward >= 0.5)
        return (~chained | (jnp.maximum(into, onward) - tolerance <= P)).all()

    return jax.lax.map(holds_through, jnp.arange(len(P))).all()
