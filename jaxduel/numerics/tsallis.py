"""The weights of follow-the-regularised-leader with the 1/2-Tsallis entropy."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.sums import sum_each

# With up to this many arms, two Newton steps get each weight within 0.1%, even after the largest loss.
_ARMS_FOR_TWO_STEPS = 256


class Solution(NamedTuple):
    """What `tsallis_weights` returns.

    Attributes:
        normaliser: z, which lies between 1 and sqrt(K).
        bound: At least the sum of the weights, and close to it. It saves a sampler from adding them up.
    """

    weights: Array
    normaliser: Array
    bound: Array


def tsallis_weights(excess: Array, guess: Array) -> Solution:
    """Solves for w = (excess + z)**-2 with sum(w) = 1, along the last axis.

    Newton's method is applied to sum(w)**-0.5, which is concave and nearly linear in z. So one step
    from anywhere lands below the root, and later steps rise to it. The number of steps is fixed:
    the weights sum to 1 only nearly, and a sampler must normalise them.

    Args:
        excess: The scaled cumulative losses, minus their minimum.
        guess: The previous round's z, or sqrt(K) at the start.
    """
    z = guess
    for _ in range(2 if excess.shape[-1] <= _ARMS_FOR_TWO_STEPS else 3):
        root = 1 / (excess + z[..., None])
        total, cubes = sum_each(root * root, root * root * root)
        z = jnp.maximum(z + total * (jnp.sqrt(total) - 1) / cubes, 1)
    return Solution((1 / (excess + z[..., None])) ** 2, z, total)
