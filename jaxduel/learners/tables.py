"""Checks the table of wins that a live caller gives, and finds the winner that it holds."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.numerics.draws import bernoulli, counter_words, uniform_among
from jaxduel.numerics.indexing import first_of, pick
from jaxduel.numerics.pytree import is_concrete, key_words, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.problem.feedback import NOBODY, Outcome, pairs_in_play

_FORM = "wins[a, b] is 1 if slot a beat slot b, 0.5 each way for a tie, and 0 both ways if nothing was seen"


def as_table(choice: Any, wins: Any) -> Any:
    """float[m, m]."""
    slots = len(choice.arms)
    try:
        table = np.asarray(wins, float) if is_concrete(wins) else jnp.asarray(wins, float)
    except (TypeError, ValueError):
        raise InputError(f"wins must be a table of numbers: {_FORM}.") from None
    if table.shape != (slots, slots):
        raise InputError(
            f"wins has shape {table.shape}; give [{slots}, {slots}], by slot and not by arm: {_FORM}."
        )
    if isinstance(table, np.ndarray):
        size = slots if choice.size is None or not is_concrete(choice.size) else int(choice.size)
        for a, b in np.argwhere(
            (table != 0) & (np.eye(slots, dtype=bool) | (np.indices(table.shape) >= size).any(0))
        )[:1]:
            raise InputError(
                f"wins[{a}, {b}] is {table[a, b]:g}; put 0 on the diagonal, and for slots not in play."
            )
        for a, b in np.argwhere(~np.isin(table, (0, 0.5, 1)) | ~np.isin(table + table.T, (0, 1)))[:1]:
            raise InputError(
                f"wins[{a}, {b}] is {table[a, b]:g} and wins[{b}, {a}] is {table[b, a]:g}, but {_FORM}."
            )
    return table


def outcome_in(wins: Any, m: Any, salt: Any) -> Outcome:
    """The winner is the slot with the most wins, if all pairs were seen, or it beat all but co-winners.

    A coin settles ties. There is no key to draw it from, so it is a hash of the arrays in `salt`.
    """
    arrays = [
        key_words(x)
        for x in jax.tree.leaves(wrap_static(salt))
        if isinstance(x, Array | np.ndarray | np.number)
    ]
    numbers = [np.uint32(hash(x) % 2**32) for x in jax.tree.leaves(salt) if isinstance(x, int | float)]
    return _outcome_in(wins, m, [x for x in arrays if jnp.issubdtype(x.dtype, jnp.number)] + numbers)


@jax.jit
def _outcome_in(wins: Array, m: Any, salt: list[Array]) -> Outcome:
    seeds = jnp.zeros(2, jnp.uint32)
    for array in salt:
        exact = jnp.issubdtype(array.dtype, jnp.integer)
        bits = array if exact else jax.lax.bitcast_convert_type(array.real.astype(jnp.float32), jnp.uint32)
        mixed = counter_words(seeds, jnp.arange(array.size)) ^ bits.astype(jnp.uint32).ravel()
        seeds = jnp.stack([counter_words(seeds, mixed).sum(dtype=jnp.uint32), seeds[0]])
    for_winner, for_duel = counter_words(seeds, jnp.arange(2))
    pairs, seen, scores = pairs_in_play(len(wins), m), wins + wins.T > 0, wins.sum(-1)
    complete = (seen == pairs).all()
    unbeaten = first_of(m, len(wins)) & ((wins > 0) == pairs).all(-1)
    on_top = unbeaten & ((unbeaten.sum() > 1) | (scores == jnp.asarray(m - 1, float)))
    able = (complete | on_top) & (scores == scores.max())
    winner = jnp.where(able.any(), uniform_among(for_winner, able), NOBODY)
    fair = pick(seen[0].astype(jnp.int32), m - 1).astype(bool) & (complete | ~able.any())
    duel = (~bernoulli(for_duel, pick(wins[0], m - 1))).astype(jnp.int32)
    return Outcome(winner, wins, jnp.where(fair, duel, NOBODY))
