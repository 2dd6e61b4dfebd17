"""Preference matrices: their validation, their winners, and their transitivity."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, as_numbers, check_number, within
from jaxduel.problem.utilities import Utilities, are_valid, validate_utilities

# How far P[i, j] + P[j, i] may be from 1. This allows for float32, and for rounding to six decimals.
_TOLERANCE = 1e-5
_CELLS_AT_ONCE = 2**20


def validate_matrix(matrix: Any) -> None:
    """Checks that `matrix[i, j]` can be the probability that arm i beats arm j.

    Only the shape of a traced matrix is checked.

    Args:
        matrix: [K, K], with K at least 2; or `Utilities`.

    Raises:
        InputError: If it cannot. The message names the first offending entry.
    """
    if isinstance(matrix, Utilities):
        validate_utilities(matrix)
        return
    P = as_numbers(matrix)
    check_square(P.shape)
    if not is_concrete(P):
        return
    with np.errstate(invalid="ignore", over="ignore"):
        if is_valid(P := np.asarray(P, float)):
            return

    def cell(i: int, j: int) -> str:
        return f"P[{i}, {j}] is {P[i, j]:.7g}"

    if np.isnan(P).any():
        i, j = np.argwhere(np.isnan(P))[0]
        raise InputError(f"{cell(i, j)}; give every pair of arms a probability.")
    if (out_of_range := (P < 0) | (P > 1)).any():
        i, j = np.argwhere(out_of_range)[0]
        raise InputError(f"{cell(i, j)}, outside [0, 1]; convert counts or percentages to probabilities.")
    if (not_reciprocal := abs(P + P.T - 1) > _TOLERANCE).any():
        i, j = np.argwhere(not_reciprocal)[0]
        if i == j:
            raise InputError(f"{cell(i, i)}, but an arm ties with itself; set the diagonal to 0.5.")
        raise InputError(
            f"{cell(i, j)} and P[{j}, {i}] is {P[j, i]:.7g}, which sum to {P[i, j] + P[j, i]:.7g}; "
            "they must be reciprocal, summing to 1. If this is rounding, use (P + 1 - P.T) / 2."
        )


def is_valid(P: Any) -> Any:
    """Whether a square JAX or NumPy array, or `Utilities`, would pass `validate_matrix`. It can be traced."""
    if isinstance(P, Utilities):
        return are_valid(P)
    return ((P >= 0) & (P <= 1) & (abs(P + P.T - 1) <= _TOLERANCE)).all()


def as_matrix(matrix: Any) -> Array:
    """Validates a matrix, and converts it to JAX's default float type."""
    validate_matrix(matrix)
    return jnp.asarray(as_numbers(matrix), float)


def as_preferences(given: Any) -> Any:
    """Like `as_matrix`, but returns `Utilities` as they are."""
    if not isinstance(given, Utilities):
        return as_matrix(given)
    validate_utilities(given)
    return given


def as_matrices(named: Mapping[str, Any]) -> dict[str, Array]:
    """Validates several matrices, which must have the same size. An error names the one at fault."""
    matrices = {}
    for name, matrix in named.items():
        with within(name):
            matrices[name] = as_matrix(matrix)
    if len(sizes := {len(P) for P in matrices.values()}) != 1:
        raise InputError(f"The environment needs matrices of one size, but got sizes {sorted(sizes)}.")
    return matrices


def check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"A preference matrix must be square, with a row and a column per arm; its shape is {shape}."
        )
    if shape[0] < 2:
        raise InputError(f"A preference matrix needs at least 2 arms; this one has {shape[0]}.")


def borda_scores(matrix: ArrayLike) -> Array:
    """Returns each arm's probability of beating a uniformly drawn other arm, as float[K]."""
    P = as_preferences(matrix)
    size = len(P)
    if size**2 <= _CELLS_AT_ONCE or not isinstance(P, Utilities):
        return _mean_over_opponents(P[...])
    rows_at_once = max(1, _CELLS_AT_ONCE // size)
    return (jax.lax.map(lambda i: P[i].sum(), jnp.arange(size), batch_size=rows_at_once) - 0.5) / (size - 1)


def copeland_scores(matrix: ArrayLike) -> Array:
    """Returns the fraction of the other arms that each arm beats with probability above 1/2, as float[K]."""
    P = as_preferences(matrix)
    if isinstance(P, Utilities):
        return jnp.searchsorted(jnp.sort(P.scores), P.scores).astype(float) / (len(P) - 1)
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
    return first_or_none(unbeaten(as_preferences(matrix)))


def condorcet_winners(matrix: ArrayLike) -> list[int]:
    """All arms that beat every other with probability at least 1/2: none, one, or with ties several.

    Example:
        >>> names = ["rock", "paper", "scissors"]
        >>> [names[arm] for arm in condorcet_winners([[0.5, 0, 1], [1, 0.5, 0], [0, 1, 0.5]])]
        []
    """
    if not is_concrete(winners := unbeaten(as_preferences(matrix))):
        raise InputError("condorcet_winners gives a list, so it cannot be traced; use condorcet_winner.")
    return np.flatnonzero(winners).tolist()


def unbeaten(P: Any) -> Array:
    """Returns bool[K], which is true for the Condorcet winners. With exact ties there can be several."""
    if isinstance(P, Utilities):
        # Not `scores == max`: XLA may compute the scores twice, and round them differently.
        best = jnp.argmax(P.scores)
        return (P.scores >= P.scores[best]) | (jnp.arange(len(P)) == best)
    return ((P >= 0.5) | jnp.eye(len(P), dtype=bool)).all(-1)


def first_or_none(mask: Array) -> Array:
    """Returns the index of the first true entry, or -1 if there is none."""
    return jnp.where(mask.any(), jnp.argmax(mask), -1)


def _mean_over_opponents(table: Array) -> Array:
    return jnp.where(jnp.eye(len(table), dtype=bool), 0, table).sum(-1) / (len(table) - 1)


def is_strongly_transitive(matrix: ArrayLike, *, tolerance: ArrayLike = 1e-6) -> Array:
    """Whether P[i, k] >= max(P[i, j], P[j, k]) wherever P[i, j] and P[j, k] are at least 1/2.

    This is strong stochastic transitivity, under which a Condorcet winner is a Borda winner too.

    Args:
        matrix: [K, K].
        tolerance: How far P[i, k] may fall short. The default allows for rounding.
    """
    check_number("tolerance", tolerance, 0)
    P = as_matrix(matrix)

    def holds_through(j: Array) -> Array:
        into, onward = P[:, j, None], P[None, j]
        chained = (into >= 0.5) & (onward >= 0.5)
        return (~chained | (jnp.maximum(into, onward) - tolerance <= P)).all()

    return jax.lax.map(holds_through, jnp.arange(len(P))).all()
