"""The ordinary bandit inside Sparring, MultiSBM and Doubler."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.pairs import Record
from jaxduel.numerics.draws import random_argmax


def ucb_arm(word: Array, record: Record, alpha: ArrayLike) -> Array:
    """Returns an untried arm, or else the one with the highest mean + sqrt((alpha + 2) ln s / (2 n)).

    Here s is this bandit's own round, and n is the number of times that it has played the arm.
    """
    s = record.duels.sum(-1, keepdims=True, dtype=jnp.int32).astype(float) + 1
    return random_argmax(word, record.upper_margin(jnp.log(s) * (jnp.asarray(alpha, float) + 2) / 2))
