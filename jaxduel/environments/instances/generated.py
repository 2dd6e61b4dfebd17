"""Random matrices. Each has its property by construction, so it can be drawn inside `jit` and `vmap`.

`key` is an int or a JAX key. The arms come in a random order.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.problem.checks import as_key, check_number, whole_number

# Each lead over 1/2 is uniform in one of these ranges.
_ANY, _CLEAR, _NARROW, _WIDE = (-0.4, 0.4), (0.05, 0.4), (0.02, 0.08), (0.3, 0.45)

Wins = list[tuple[int, int, tuple[float, float]]]  # (winner, loser, the range of the winner's lead)


def random_bradley_terry(key: int | Array, num_arms: int, *, spread: ArrayLike = 1.0) -> Array:
    """P[i, j] = sigmoid(s_i - s_j), with normal strengths s whose standard deviation is `spread`."""
    check_number("spread", spread, 0)
    strengths = spread * jax.random.normal(as_key(key), (whole_number("num_arms", num_arms, least=2),))
    return _bradley_terry(strengths)


@jax.jit
def _bradley_terry(strengths: Array) -> Array:
    return 0.5 + jnp.tanh((strengths[:, None] - strengths[None]) / 2) / 2


def random_intransitive(key: int | Array, num_arms: int) -> Array:
    """Draws a matrix with a Condorcet winner, and a cycle among the other arms. It needs 4 arms or more."""
    size = whole_number("num_arms", num_arms, least=4)
    cycle = [(1, 2, _CLEAR), (2, 3, _CLEAR), (3, 1, _CLEAR)]
    return _draw(key, size, [*((0, loser, _CLEAR) for loser in range(1, size)), *cycle])


def random_condorcet_not_borda(key: int | Array, num_arms: int) -> Array:
    """Draws a matrix whose Condorcet winner wins too narrowly to be the Borda winner.

    It needs 3 arms or more.
    """
    size = whole_number("num_arms", num_arms, least=3)
    narrow = [(0, loser, _NARROW) for loser in range(1, size)]
    return _draw(key, size, [*narrow, *((1, loser, _WIDE) for loser in range(2, size))])


def random_no_condorcet(key: int | Array, num_arms: int) -> Array:
    """Draws a matrix with a cycle through all the arms, so that each is beaten. It needs 3 arms or more."""
    size = whole_number("num_arms", num_arms, least=3)
    return _draw(key, size, [(arm, (arm + 1) % size, _CLEAR) for arm in range(size)])


def _draw(key: int | Array, size: int, wins: Wins) -> Array:
    """Draws a matrix in which the given `wins` hold, and shuffles its arms."""
    for_leads, for_order = jax.random.split(as_key(key))
    ranges = np.tile(_ANY, (size, size, 1))
    for winner, loser, (low, high) in wins:
        ranges[winner, loser], ranges[loser, winner] = (low, high), (-high, -low)
    leads = jnp.triu(jax.random.uniform(for_leads, (size, size), float, ranges[..., 0], ranges[..., 1]), 1)
    order = jax.random.permutation(for_order, size)
    return (0.5 + (leads - leads.T))[order][:, order]
