"""Products of small vectors and matrices."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.hints import fusion_barrier


def full_precision() -> AbstractContextManager[Any]:
    """Returns a context in which `@` is exact to float32. GPUs default to TF32, and TPUs to bfloat16."""
    return jax.default_matmul_precision("highest")


def times(a: Array, b: Array) -> Array:
    """Returns the dot product along the last axis, broadcasting the other axes.

    Unlike `@`, it vectorises across runs and keeps full precision.
    """
    return jnp.multiply(*jnp.broadcast_arrays(a, b)).sum(-1)


def dot_products(a: Array, b: Array) -> Array:
    """Returns `times(a[i], b[j])` at [i, j]. The result is stored, so that XLA computes it only once."""
    return fusion_barrier(times(a[:, None], b[None]))


def length(vectors: Array) -> Array:
    """Returns the Euclidean norm along the last axis."""
    return jnp.sqrt(times(vectors, vectors))
