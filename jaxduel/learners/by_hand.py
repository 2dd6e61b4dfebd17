"""Reads a `Choice` that was made by hand, to start a learner from old duels."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxduel.learners.base import Choice, Learner
from jaxduel.learners.outcomes import hand_made_error
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError

WEIGHTED = "it weighs each outcome by the probability with which it drew those arms"
OWN = ()
"""The memo of a learner that needs none, but must tell its own choices from others. It has no leaves."""


def check_arms(choice: Choice, num_arms: int) -> None:
    arms = choice.arms
    if arms.ndim != 1 or len(arms) < 2 or arms.dtype.kind not in "iu":
        raise InputError(f"A Choice holds a vector of at least 2 arms, not {arms.dtype}{list(arms.shape)}.")
    if is_concrete(choice):
        in_play = np.asarray(arms).tolist()[: choice.size]
        if min(in_play) < 0 or max(in_play) >= num_arms:
            raise InputError(f"The Choice holds {in_play}; number the arms from 0 to {num_arms - 1}.")


def as_duel(choice: Choice, num_arms: int, memo: Any = None) -> Choice:
    check_arms(choice, num_arms)
    if len(choice.arms) != 2:
        raise InputError(f"The Choice holds {len(choice.arms)} arms, but this learner takes duels of 2.")
    return Choice(choice.arms.astype(jnp.int32), memo)


def duel_in_slots(learner: Learner, choice: Choice, winner: Any) -> tuple[Choice, Any]:
    """The duel of two arms that share the slots evenly, and its winner."""
    if len(choice.arms) == 2:
        return choice, winner
    if is_concrete(choice):
        arms = np.asarray(choice.arms)[: choice.size]
        sides = arms != arms[0] if (arms != arms[0]).any() else np.arange(len(arms)) >= len(arms) / 2
        if len(set(arms[sides])) == 1 and abs(2 * sides.sum() - len(arms)) <= 1:
            return Choice(jnp.array([arms[0], arms[sides][0]])), jnp.asarray(sides, jnp.int32)[winner]
    raise hand_made_error(learner, "it takes a duel of two arms, or two that share the slots evenly")
