"""Condorcet, Copeland and Borda winners and scores. Where arms tie, the lowest index is returned."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError
from jaxduel.problem.matrices import as_matrix


def borda_scores(matrix: ArrayLike) -> Array:
    """float[K]: each arm's probability of beating a uniformly drawn other arm."""
    P = as_matrix(matrix)
    return _mean_over_opponents(P)


def copeland_scores(matrix: ArrayLike) -> Array:
    """float[K]: the fraction of the other arms that each arm beats with probability above 1/2."""
    P = as_matrix(matrix)
    return _mean_over_opponents((P > 0.5).astype(P.dtype))


def borda_winner(matrix: ArrayLike) -> Array:
    """The arm with the highest Borda score."""
    return jnp.argmax(borda_scores(matrix))


def copeland_winner(matrix: ArrayLike) -> Array:
    """The arm with the highest Copeland score."""
    return jnp.argmax(copeland_scores(matrix))


def condorcet_winner(matrix: ArrayLike) -> Array:
    """The arm that beats every other with probability at least 1/2, or -1 if there is none.

    It works under `jit`. As an index, -1 gives the last arm, so look up names with `condorcet_winners`.
    """
    return first_or_none(unbeaten(as_matrix(matrix)))


def condorcet_winners(matrix: ArrayLike) -> list[int]:
    """All arms that beat every other with probability at least 1/2: none, one, or with ties several.

    Example:
        >>> names = ["rock", "paper", "scissors"]
        >>> [names[arm] for arm in condorcet_winners([[0.5, 0, 1], [1, 0.5, 0], [0, 1, 0.5]])]
        []
    """
    if not is_concrete(winners := unbeaten(as_matrix(matrix))):
        raise InputError("condorcet_winners gives a list, so it cannot be traced; use condorcet_winner.")
    return np.flatnonzero(winners).tolist()


def unbeaten(P: Array) -> Array:
    """bool[K]: which arms are Condorcet winners. Exact ties can make several."""
    return ((P >= 0.5) | jnp.eye(len(P), dtype=bool)).all(-1)


def first_or_none(mask: Array) -> Array:
    return jnp.where(mask.any(), jnp.argmax(mask), -1)


def _mean_over_opponents(table: Array) -> Array:
    return jnp.where(jnp.eye(len(table), dtype=bool), 0, table).sum(-1) / (len(table) - 1)
