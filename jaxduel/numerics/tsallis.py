"""The weights of follow-the-regularised-leader with the 1/2-Tsallis entropy."""

import jax.numpy as jnp
from jax import Array

# With up to this many arms, two Newton steps get each weight within 0.1%, even after the largest loss.
_ARMS_FOR_TWO_STEPS = 256


def tsallis_weights(excess: Array, guess: Array) -> tuple[Array, Array]:
    """Solves for w = (excess + z)**-2 with sum(w) = 1, along the last axis.

    Newton's method is applied to sum(w)**-0.5, which is concave and nearly linear in z. So one step
    from anywhere lands below the root, and later steps rise to it. The number of steps is fixed:
    the weights sum to 1 only nearly, and a sampler must normalise them.

    Args:
        excess: The scaled cumulative losses, minus their minimum.
        guess: The previous round's z, or sqrt(K) at the start.

    Returns:
        The weights and z, which lies between 1 and sqrt(K).
    """
    z = guess
    for _ in range(2 if excess.shape[-1] <= _ARMS_FOR_TWO_STEPS else 3):
        root = 1 / (excess + z[..., None])
        total = (root * root).sum(-1)
        z = jnp.maximum(z + total * (jnp.sqrt(total) - 1) / (root * root * root).sum(-1), 1)
    return (1 / (excess + z[..., None])) ** 2, z
