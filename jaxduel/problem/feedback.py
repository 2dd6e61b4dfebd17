"""The forms in which a learner is told what happened in a round. The judges draw it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.numerics.draws import bernoulli, uniform_among
from jaxduel.numerics.indexing import first_of, one_hot, pick

WINNER = "winner"
KINDS = (WINNER, "top-k", "ranking", "all-pairs", "first-slot")
NOBODY = -1


class Outcome(NamedTuple):
    """The result of one round, in each of the forms that learners use.

    If the round got no answer, `winner` and `duel` are NOBODY and `wins` is all zeros.

    Attributes:
        winner: The winning slot, or None if this kind of feedback has no winner.
        wins: float[m, m]. An entry is 1 if the row's slot beat the column's, 1/2 both ways for a tie, and 0
            both ways if they were not compared. It is None if every round has only a winner.
        duel: 1 if the last slot in play beat the first, and 0 if it lost. It is None unless this kind
            of feedback has that duel.
    """

    winner: Any
    wins: Any = None
    duel: Any = None


def winner_table(winner: Any, slots: int, m: Any) -> Array:
    """Returns the table of wins, float[slots, slots], in which `winner` beats the rest of the first m."""
    won = one_hot(winner, slots)
    return (won[:, None] & (first_of(m, slots) & ~won)[None]).astype(float)


def pairs_in_play(slots: int, m: Any) -> Array:
    """Returns bool[slots, slots], which is true for pairs of different slots among the first m."""
    playing = first_of(m, slots)
    return playing[:, None] & playing[None] & ~np.eye(slots, dtype=bool)


def outcome_of_table(wins: Array, m: Any, words: Array) -> Outcome:
    """Finds the winner, and the duel of the first slot with the last, in a table of wins among m slots.

    The winner is the slot with the most wins, provided that all pairs were seen, or that it beat every slot
    but those tied with it. Two random `words` break ties.
    """
    for_winner, for_duel = words
    pairs, seen, scores = pairs_in_play(len(wins), m), wins + wins.T > 0, wins.sum(-1)
    complete = (seen == pairs).all()
    unbeaten = first_of(m, len(wins)) & ((wins > 0) == pairs).all(-1)
    on_top = unbeaten & ((unbeaten.sum() > 1) | (scores == jnp.asarray(m - 1, float)))
    able = (complete | on_top) & (scores == scores.max())
    winner = jnp.where(able.any(), uniform_among(for_winner, able), NOBODY)
    fair = pick(seen[0].astype(jnp.int32), m - 1).astype(bool) & (complete | ~able.any())
    duel = (~bernoulli(for_duel, pick(wins[0], m - 1))).astype(jnp.int32)
    return Outcome(winner, wins, jnp.where(fair, duel, NOBODY))
