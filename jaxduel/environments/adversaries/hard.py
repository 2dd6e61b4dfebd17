"""Instances that are as hard as possible for a given horizon."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.plain import Switching
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, as_round, check_number, whole_number
from jaxduel.problem.matrices import as_matrix
from jaxduel.problem.memory import as_num_arms

_STRICT_ORDER = ((0.5, 1, 1), (0, 0.5, 1), (0, 0, 0.5))


def late_flip(
    horizon: int | Array, *, fraction: float | Array = 0.3, matrix: Any = _STRICT_ORDER
) -> Switching:
    """Plays `matrix` for a fraction of the horizon, and then reverses every preference.

    By default there are three arms, and the lower index always wins until the flip. A learner that
    has stopped watching the last arm by then has a Borda regret of 0.4 times the horizon.
    """
    check_number("fraction", fraction, 0, 1, strict=True)
    P, rounds = as_matrix(matrix), as_round("horizon", horizon)
    if is_concrete((horizon, fraction)):
        return Switching([P, P.T], after=[max(1, round(int(horizon) * float(fraction)))])
    return Switching([P, P.T], after=jnp.maximum(1, jnp.round(rounds * fraction)))


def hard_condorcet(
    num_arms: int, horizon: ArrayLike, *, scale: ArrayLike = 1.0, best: ArrayLike = 0
) -> Array:
    """The matrix of the sqrt(K T) lower bound.

    Arm `best` beats every other by min(1/2, scale * sqrt(K / T)), and the others tie.
    """
    size = as_num_arms(num_arms, least=2, copies=2)
    gap = jnp.minimum(_scaled_gap(size, horizon, scale, power=1 / 2), 0.5)
    return _from_leads(gap * _one_hot_best(best, size, size)[:, None])


def hard_borda(num_arms: int, horizon: ArrayLike, *, scale: ArrayLike = 1.0, best: ArrayLike = 0) -> Array:
    """The matrix of the K**(1/3) T**(2/3) lower bound for Borda regret.

    The first half of the arms beat the second with probability 0.9, and arms of one half tie. Arm
    `best`, of the first half, does better than 0.9 by min(0.1, scale * (K / T)**(1/3)). Only costly
    duels with the bad half can show which arm that is.
    """
    size = as_num_arms(num_arms, least=4, copies=3)
    if size % 2:
        raise InputError(f"num_arms must be even, half good arms and half bad, not {size}.")
    edge = _scaled_gap(size, horizon, scale, power=1 / 3)
    good = jnp.arange(size) < size // 2
    leads = jnp.minimum(0.4 + edge * _one_hot_best(best, size // 2, size), 0.5)
    return _from_leads(jnp.where(good[:, None] & ~good[None], leads[:, None], 0))


def _scaled_gap(num_arms: int, horizon: ArrayLike, scale: ArrayLike, power: float) -> Array:
    check_number("scale", scale, 0)
    return (num_arms / as_round("horizon", horizon).astype(float)) ** power * scale


def _one_hot_best(best: ArrayLike, candidates: int, num_arms: int) -> Array:
    """Returns a one-hot vector for `best`. It is NaN if `best` is traced and is not below `candidates`."""
    arm = jnp.asarray(whole_number("best", best, 0, candidates - 1) if is_concrete(best) else best)
    return jnp.where((arm >= 0) & (arm < candidates), one_hot(arm, num_arms).astype(float), jnp.nan)


def _from_leads(leads: Array) -> Array:
    return 0.5 + (leads - leads.T)
