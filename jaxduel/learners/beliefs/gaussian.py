"""A normal distribution of weights, and its update after one duel."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.draws import normals, random_words
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.inverse_root import InverseRoot
from jaxduel.numerics.products import times
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum


def duel_derivatives(margin: Array, variance: Array, outcome: ArrayLike) -> tuple[Array, Array]:
    """Returns g and h: the first and the negated second derivative of a duel's log-evidence in its margin.

    The difference of the two utilities is normal, with mean `margin` and this variance. The chance that the
    first arm wins is then close to p = sigmoid(kappa margin), with kappa = 1 / sqrt(1 + pi variance / 8). So
    g = kappa (outcome - p) and h = kappa**2 p (1 - p). The product h variance is always below 2 / pi.
    """
    kappa = jax.lax.rsqrt(1 + math.pi / 8 * variance)
    p = jax.nn.sigmoid(kappa * margin)
    return kappa * (outcome - p), kappa**2 * p * (1 - p)


@pytree
@dataclass(frozen=True)
class Gaussian:
    """A normal distribution of n weights.

    Attributes:
        mean: [n].
        spread: A root of the covariance. Unlike the covariance itself, it stays valid however it is rounded.
    """

    mean: Sum
    spread: InverseRoot

    @classmethod
    def with_root(cls, root: Array, mean: ArrayLike = 0.0) -> "Gaussian":
        """Returns the distribution whose covariance is root' root."""
        return cls(Sum.zeros((len(root),)).add(mean), InverseRoot(Sum.zeros(root.shape).add(root)))

    def draw(self, key: Array) -> Array:
        noise = fusion_barrier(normals(random_words(key, 2), self.mean.value.shape))
        return fusion_barrier(self.mean.value + self.spread.colour(noise))

    def after(self, z: Array, outcome: Array, weight: ArrayLike = 1.0) -> tuple["Gaussian", Array]:
        """Learns from a duel in which the utilities differ by z . weights, by assumed-density filtering.

        That is, it returns the normal distribution that has about the mean and covariance of the posterior.

        Args:
            weight: How much the duel counts, from 0 to 1.

        Returns:
            The new distribution, and the vector b such that the covariance has fallen by b b'.
        """
        image = self.spread.whiten(z)
        variance, direction = times(image, image), self.spread.colour(image)
        g, h = (weight * x for x in duel_derivatives(times(z, self.mean.value), variance, outcome))
        spread = self.spread.add(z, h / (1 - h * variance))
        return Gaussian(self.mean.add(g * direction), spread), jnp.sqrt(h) * direction
