"""Tests of whether a stopping learner's answer is correct. Each takes the answer, P and epsilon."""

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
    """Returns bool[runs], which is true where a run's answer is NO_ARM."""
    return (np.asarray(answers) == NO_ARM).reshape(len(answers), -1).all(1)


def is_condorcet(arm: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Whether `arm` beats every arm with probability 1/2 - epsilon or more.

    NO_ARM is correct if no arm does.
    """
    good = jnp.asarray(P).min(-1) >= 0.5 - epsilon - _ROUNDING
    return jnp.where(arm == NO_ARM, ~good.any(), _all_good(arm, good))


def is_borda_top(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Whether each of the k `arms` has a Borda score at most epsilon below the k-th best."""
    scores = borda_scores(P)
    return _all_good(arms, scores >= jnp.sort(scores)[-jnp.size(arms)] - epsilon - _ROUNDING)


def is_copeland(arm: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Whether `arm` fails to beat at most 1 + epsilon times as many arms as the Copeland winner does."""
    shortfalls = 1 - copeland_scores(P)
    return _all_good(arm, shortfalls <= (1 + epsilon) * shortfalls.min() + _ROUNDING)


def is_ranking(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Whether each of `arms` beats all that follow it with probability 1/2 - epsilon or more."""
    return _is_in_order(arms, P - 0.5, epsilon)


def is_borda_ranking(arms: Array, P: Array, epsilon: ArrayLike) -> Array:
    """Whether no arm's Borda score is more than epsilon below that of an arm that follows it."""
    scores = borda_scores(P)
    return _is_in_order(arms, scores[:, None] - scores[None], epsilon)


def _is_in_order(arms: Array, leads: Array, epsilon: ArrayLike) -> Array:
    in_order = jnp.triu(jnp.asarray(leads)[jnp.ix_(*[jnp.asarray(arms)] * 2)]).min() + epsilon >= -_ROUNDING
    return in_order & _all_good(arms, jnp.ones(len(leads), bool))


def _all_good(arms: Array, good: Array) -> Array:
    """Whether `arms` are distinct, and the mask `good` is true for each of them."""
    chosen = one_hot(jnp.asarray(arms), len(good)).reshape(-1, len(good))
    return (chosen.any(0) & good).sum() == len(chosen)
