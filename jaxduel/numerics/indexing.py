"""Indexing by masks. Under `vmap`, masks vectorise across runs, where gathers and scatters do not."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.hints import fusion_barrier


def one_hot(index: ArrayLike, size: int) -> Array:
    """Returns a mask of shape [..., size] that is true only at `index`."""
    wanted = jnp.asarray(index).astype(jnp.int32)[..., None]
    return jnp.expand_dims(jnp.arange(size, dtype=jnp.int32), range(wanted.ndim - 1)) == wanted


def first_of(count: ArrayLike, size: int) -> Array:
    """Returns a mask of length `size` whose first `count` entries are true."""
    return jnp.arange(size, dtype=jnp.int32) < jnp.asarray(count, jnp.int32)


def first_in(mask: Array, after: ArrayLike = -1) -> Array:
    """Returns the first index above `after` at which `mask` is true, or its length if there is none."""
    indices = jnp.arange(len(mask), dtype=jnp.int32)
    return jnp.where(mask & (indices > after), indices, len(mask)).min()


def count(mask: Array) -> Array:
    """Counts the true entries along the last axis, as an int32."""
    return mask.sum(-1, dtype=jnp.int32)


def count_rows(table: Array) -> Array:
    """Like `count`, for a [K, K] table. The counts are stored, so that XLA reads the table only once."""
    return fusion_barrier(count(table))


def tick(counts: Array, where: ArrayLike) -> Array:
    """Adds 1 to `counts` wherever `where` is true."""
    return counts + jnp.asarray(where).astype(counts.dtype)


def pick(values: Array, index: ArrayLike) -> Array:
    """Returns `values[..., index]`, without a gather."""
    return jnp.where(one_hot(index, values.shape[-1]), values, 0).sum(-1, dtype=values.dtype)


def are_below(indices: Array, size: int) -> Array:
    """Whether each index is from 0 to size - 1. JAX would clamp any other, or count it from the end."""
    return (indices.astype(int) >= 0) & (indices.astype(int) < size)
