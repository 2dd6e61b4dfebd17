"""Linear algebra on the features of pairs. It allows for repeated, constant and badly scaled features."""

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.products import times

FRANK_WOLFE_STEPS = 200
_NEGLIGIBLE = 1e-5  # A singular value below this share of the largest counts as 0.


def whitened(pairs: Array) -> tuple[Array, Array]:
    """Changes the basis of [K, K, d] features so that their mean outer product is I. Also returns the rank.

    Coordinates beyond the rank are 0. Designs and fitted preferences do not depend on the basis.
    """
    rows = pairs.reshape(-1, pairs.shape[-1])
    sizes = abs(rows).max(0, keepdims=True)
    rows /= jnp.where(sizes > 0, sizes, 1)
    # Rows of zeros ensure that the decomposition has d basis vectors, even if there are few pairs.
    _, values, basis = jnp.linalg.svd(jnp.concatenate([rows, jnp.zeros((rows.shape[1],) * 2)]), False)
    spanned = values > _NEGLIGIBLE * values[0]
    scales = jnp.where(spanned, len(pairs) / jnp.where(spanned, values, 1), 0)
    found = jnp.matmul(rows, basis.T * scales[None], precision="highest")
    return found.reshape(pairs.shape), spanned.sum(dtype=jnp.int32)


def moment(rows: Array, weights: Array) -> Array:
    """Returns the weighted sum of the outer products of [n, d] rows, as [d, d]."""
    chex.assert_rank(rows, 2)
    chex.assert_shape(weights, (len(rows),))
    return jnp.matmul(rows.T * weights[None], rows, precision="highest")


def solve(matrix: Array, right: Array, ridge: float = 0) -> Array:
    """Solves a linear system whose matrix is a `moment`. A tiny extra ridge keeps it from being singular."""
    floor = ridge + 4 * jnp.finfo(matrix.dtype).eps * jnp.trace(matrix) + 1e-30
    return jnp.linalg.solve(matrix + floor * jnp.eye(len(matrix)), right)


def variances(rows: Array, design: Array) -> Array:
    """Returns x' V^-1 x for each row x, where V is the rows' `moment` with the weights `design`."""
    inverse = solve(moment(rows, design), jnp.eye(rows.shape[1]))
    return times(jnp.matmul(rows, inverse, precision="highest"), rows)


def g_optimal(rows: Array, rank: Array, start: Array) -> Array:
    """Returns the distribution over rows that minimises their largest variance, by the Frank-Wolfe method."""

    def improve(_: Array, design: Array) -> Array:
        each = variances(rows, design)
        g = each.max()
        excess = g / jnp.maximum(rank, 1).astype(float) - 1
        step = jnp.where(excess > 1e-4, excess / jnp.maximum(g - 1, 1e-4), 0)
        return (1 - step) * design + jnp.where(one_hot(each.argmax(), len(rows)), step, 0)

    return jax.lax.fori_loop(0, FRANK_WOLFE_STEPS, improve, start)


def spanning(rows: Array, rank: Array) -> Array:
    """Returns a uniform distribution over `rank` rows, each the farthest from the span of those before it."""

    def add_one(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, chosen = carry
        at = times(rest, rest).argmax()
        farthest = rest[at]
        along = times(rest, farthest) / jnp.maximum(times(farthest, farthest), 1e-30)
        return rest - along[:, None] * farthest[None], chosen | (one_hot(at, len(rows)) & (number < rank))

    _, chosen = jax.lax.fori_loop(0, rows.shape[1], add_one, (rows, jnp.zeros_like(rows[:, 0], bool)))
    return chosen.astype(float) / jnp.maximum(rank, 1).astype(float)
