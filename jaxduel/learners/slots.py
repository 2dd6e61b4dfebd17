"""Plays a duel in m slots, and reads its outcome back from the winning slot."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import (
    Choice,
    MultiDuelingLearner,
    State,
    Traits,
    default_property,
    first_slots,
    slots_in_play,
    without_log_probs,
)
from jaxduel.numerics.draws import random_words, side_key
from jaxduel.numerics.indexing import first_of
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.rescaling import transformed_feedback

_COIN_STREAM = 1


class Split(NamedTuple):
    """The memo of a choice made by `spread`.

    Attributes:
        duel: The choice of the pair (x, y).
        x_slots: How many slots x holds. They come first.
    """

    duel: Choice
    x_slots: Any


@dataclass(frozen=True, kw_only=True)
class SplitsSlots(MultiDuelingLearner[State]):
    """A learner that chooses a duel, and plays it with `spread`."""

    @default_property
    def traits(self) -> Traits:
        return Traits(relies_on_rescaling=self.m > 2)

    def _prefer_duel(self, choice: Choice, outcome: Outcome) -> tuple[Choice, Any]:
        """Returns the choice and winner for `update`, given feedback that is more than a winner.

        If the feedback includes a fair duel of the two arms, the round is reported as that duel, in two
        slots.
        """
        if outcome.duel is None or choice.memo is None:
            return choice, outcome.winner
        fair = outcome.duel >= 0
        memo = Split(choice.memo.duel, jnp.where(fair, 1, choice.memo.x_slots))
        size = jnp.where(fair, 2, jnp.asarray(slots_in_play(choice), jnp.int32))
        winner = outcome.duel if outcome.winner is None else jnp.where(fair, outcome.duel, outcome.winner)
        return Choice(choice.arms, memo, size), winner


def spread(duel: Choice, key: Array, slots: int, m: ArrayLike | None) -> Choice:
    """Gives half of the slots, or of the first m, to each arm of `duel`. A coin assigns the odd slot."""
    coin = (random_words(side_key(key, _COIN_STREAM), 1)[0] >> 31).astype(jnp.int32)
    size = slots if m is None else jnp.asarray(m, jnp.int32)
    x_slots = slots // 2 if m is None and slots % 2 == 0 else (size + coin) >> 1
    x, y = duel.arms
    log_prob = None if duel.log_prob is None else duel.log_prob - jnp.where(size % 2 == 1, math.log(2), 0)
    arms = jnp.where(first_of(x_slots, slots), x, y)
    return first_slots(arms, Split(without_log_probs(duel), jnp.int32(x_slots)), m, log_prob)


def duel_winner(choice: Choice, winner: ArrayLike) -> Array:
    """Returns 0 if the winning slot is one of x's, and 1 if it is one of y's.

    The paper compares arms instead of slots. Then x would win every duel with itself, the feedback
    would be biased, and Versatile-DB's regret would be linear.
    """
    return (jnp.asarray(winner, jnp.int32) >= choice.memo.x_slots).astype(jnp.int32)


def unbiased_feedback(choice: Choice, winner: ArrayLike) -> Array:
    """Returns the paper's g, whose mean is P[x, y]."""
    return transformed_feedback(1 - duel_winner(choice, winner), slots_in_play(choice))
