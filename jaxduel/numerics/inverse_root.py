"""A covariance, or the inverse of a curvature, that stays positive under many updates in float32."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.products import times
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum


@pytree
@dataclass(frozen=True)
class InverseRoot:
    """Represents a positive definite matrix A by a matrix R with R' R = A^-1.

    However R is rounded, R' R has no negative eigenvalue. If A^-1 itself were stored, ill-conditioned
    features would soon give it one.
    """

    root: Sum

    @classmethod
    def of_ridge(cls, size: int, ridge: ArrayLike) -> "InverseRoot":
        return cls(Sum.zeros((size, size)).add(jnp.eye(size) / jnp.sqrt(jnp.asarray(ridge, float))))

    def whiten(self, vectors: Array) -> Array:
        """Returns R z for each vector z. Its length is sqrt(z' A^-1 z)."""
        return times(self.root.value, vectors[..., None, :])

    def colour(self, vectors: Array) -> Array:
        """Returns R' x for each vector x. If x is standard normal, the result has covariance A^-1."""
        return times(self.root.value.T, vectors[..., None, :])

    def add(self, z: Array, weight: ArrayLike) -> "InverseRoot":
        """Returns the inverse root of A + weight z z', by Potter's update."""
        image = self.whiten(z)
        growth = 1 + weight * times(image, image)
        shrinking = image * (weight / (growth + jnp.sqrt(growth)))
        return InverseRoot(self.root.add(-shrinking[:, None] * self.colour(image)[None]))
