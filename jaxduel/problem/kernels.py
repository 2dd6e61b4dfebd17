"""Kernels of Gaussian processes. The features given here have already been divided by the length scale."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.products import full_precision, length
from jaxduel.problem.checks import InputError

RBF = "rbf"

_OF_DISTANCE: dict[str, Callable[[Array], Array]] = {
    RBF: lambda r: jnp.exp(-(r**2) / 2),
    "matern12": lambda r: jnp.exp(-r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * jnp.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 / 3 * r**2) * jnp.exp(-math.sqrt(5) * r),
}
_DEGREES_OF_FREEDOM = {"matern12": 1, "matern32": 3, "matern52": 5}
"""The spectrum of a Matern kernel is a Student's t distribution with so many degrees of freedom."""


def check_kernel(kernel: Any) -> None:
    if not callable(kernel) and not (isinstance(kernel, str) and kernel in _OF_DISTANCE):
        raise InputError(
            f"Unknown kernel {kernel!r}; choose from {', '.join(_OF_DISTANCE)}, or give a function of two "
            "arms' features."
        )


def gram_matrix(kernel: Any, features: Array) -> Array:
    """Returns [K, K], the kernel of each pair of rows of `features`."""
    if not callable(kernel):
        return _OF_DISTANCE[kernel](length(features[:, None] - features[None]))
    gram = jax.vmap(lambda x: jax.vmap(lambda y: jnp.asarray(kernel(x, y), float))(features))(features)
    if gram.ndim != 2:
        raise InputError(
            f"The kernel returns shape {gram.shape[2:]} for two vectors of features; return one number."
        )
    return gram


def root_of(covariance: Array) -> Array:
    """Returns the symmetric square root, which unlike Cholesky's factor exists if two arms are the same.

    It does not depend on which eigenvectors a device finds, so a key gives the same draw on all of them.
    """
    values, vectors = jnp.linalg.eigh(covariance)
    is_rounding = values < values.max() * jnp.finfo(values.dtype).eps
    with full_precision():
        return (vectors * jnp.sqrt(jnp.where(is_rounding, 0, values))[None]) @ vectors.T


def draw_frequencies(kernel: str, key: Array, rank: int, dimension: int) -> Array:
    """Draws [rank, dimension] from the kernel's spectrum, for random Fourier features."""
    for_directions, for_lengths = jax.random.split(key)
    frequencies = jax.random.normal(for_directions, (rank, dimension))
    if kernel == RBF:
        return frequencies
    squares = jax.random.normal(for_lengths, (rank, _DEGREES_OF_FREEDOM[kernel])) ** 2
    return frequencies * jax.lax.rsqrt(squares.mean(-1, keepdims=True))
