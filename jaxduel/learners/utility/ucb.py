"""The ordinary bandit inside Sparring, MultiSBM and Doubler."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.pairs import Record
from jaxduel.numerics.draws import random_argmax


def ucb_arm(word: Array, record: Record, alpha: ArrayLike) -> Array:
    """An untried arm, or else the highest mean + sqrt((alpha + 2) ln s / (2 n)), in this bandit's round s."""
    clock = record.duels.sum(-1, keepdims=True, dtype=jnp.int32).astype(float) + 1
    return random_argmax(word, record.upper_margin(jnp.log(clock) * (jnp.asarray(alpha, float) + 2) / 2))
