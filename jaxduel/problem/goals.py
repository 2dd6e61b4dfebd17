"""When the answer of a learner that stops is right. Each test takes it, the matrix and epsilon."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.indexing import one_hot
from jaxduel.problem.matrices import borda_scores, copeland_scores

NO_ARM = -1
_ROUNDING = 1e-6


def has_no_arm(answers: Any) -> np.ndarray:
    """bool[runs]: whether each answer is NO_ARM."""
    return (np.asarray(answers) == NO_ARM).reshape(len(answers), -1).all(1)


def is_condorcet(arm: Array, P: Array, epsilon: ArrayLike) -> Array:
    """It beats every arm with probability 1/2 - epsilon or more. NO_ARM is right if no arm does."""
    good = jnp.asarray(P).min(-1) >= 0.5 - epsilon - _ROUNDING
    return jnp.where(arm == NO_ARM, ~good.any(), _are_all(arm, good))


def is_borda_top(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    """One arm, or k of them, each within epsilon of the k-th best Borda score."""
    scores = borda_scores(P)
    return _are_all(arms, scores >= jnp.sort(scores)[-jnp.size(arms)] - epsilon - _ROUNDING)


def is_copeland(arm: Array, P: Array, epsilon: ArrayLike) -> Array:
    """It fails to beat at most 1 + epsilon times as many arms as the Copeland winner."""
    lacks = 1 - copeland_scores(P)
    return _are_all(arm, lacks <= (1 + epsilon) * lacks.min() + _ROUNDING)


def is_ranking(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Each arm beats all that follow it with probability 1/2 - epsilon or more."""
    return _is_in_order(arms, P - 0.5, epsilon)


def is_borda_ranking(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    scores = borda_scores(P)
    return _is_in_order(arms, scores[:, None] - scores[None], epsilon)


def _is_in_order(arms: Array, leads: Array, epsilon: ArrayLike) -> Array:
    in_order = jnp.triu(jnp.asarray(leads)[jnp.ix_(*[jnp.asarray(arms)] * 2)]).min() + epsilon >= -_ROUNDING
    return in_order & _are_all(arms, jnp.ones(len(leads), bool))


def _are_all(arms: Array, good: Array) -> Array:
    """Whether they are different arms, and all good."""
    held = one_hot(jnp.asarray(arms), len(good)).reshape(-1, len(good))
    return (held.any(0) & good).sum() == len(held)
