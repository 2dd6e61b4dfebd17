"""Checks the choice and the winner that a live caller gives to any learner's `update`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, warn

_A_TRUTH_VALUE = (
    "winner is the winning slot, so True means that the second arm won, and False the first. If True is "
    "meant for a win of the first arm, pass 0 for it and 1 for a loss; otherwise pass it as an integer."
)


def with_array_of_arms(choice: Any) -> Any:
    """A `Choice` made by hand may hold a list."""
    return replace(choice, arms=jnp.asarray(choice.arms)) if isinstance(choice.arms, list | tuple) else choice


def as_slot(choice: Any, winner: Any, own_codes: bool = False) -> Any:
    """`winner` as an integer.

    Args:
        own_codes: Whether the learner might give a meaning to -1, 0.5 or None. They get only a warning.
    """
    if type(winner) is not int:
        if isinstance(winner, bool) or getattr(winner, "dtype", None) == np.bool_:
            warn(_A_TRUTH_VALUE)
            winner = int(winner) if isinstance(winner, bool) else winner.astype(np.int32)
        if not is_concrete(winner):
            return winner
    known = choice.size is not None and is_concrete(choice.size)
    slots = int(choice.size) if known else len(choice.arms)
    number = winner.item() if getattr(winner, "shape", None) == () else winner
    is_number = isinstance(number, int | float)
    if is_number and number in range(slots):
        return int(number)
    fault = (
        f"winner must be a slot from 0 to {slots - 1}, not {number!r}; "
        "give the winner's position in choice.arms, not its arm."
    )
    if not own_codes or (is_number and number >= slots):
        raise InputError(fault)
    warn(fault)
    return winner


def with_checks(update: Callable[..., Any]) -> Callable[..., Any]:
    """For the `update` of a user's learner. It is not compiled, and gets the winner as that was given."""
    names = list(inspect.signature(update).parameters)[1:4]

    @functools.wraps(update)
    def checked(self: Any, /, *given: Any, **named: Any) -> Any:
        first = [*given[:3], *(named[name] for name in names[len(given) :] if name in named)]
        if len(first) < 3 or not hasattr(first[1], "memo"):
            return update(self, *given, **named)
        state, choice, winner = first[0], with_array_of_arms(first[1]), first[2]
        as_slot(choice, winner, own_codes=True)
        others = {name: value for name, value in named.items() if name not in names}
        try:
            return update(self, state, choice, winner, *given[3:], **others)
        except (TypeError, AttributeError, ValueError) as error:
            if choice.memo is not None or not _leaves_a_memo(self, state):
                raise
            raise hand_made_error(self, "its update needs the memo that its select leaves") from error

    return checked


def hand_made_error(learner: Any, reason: str) -> InputError:
    return InputError(
        f"{type(learner).__name__} cannot learn from this Choice, which select did not make: {reason}. To "
        "start from old duels, use a learner that only counts wins, such as DTS, RUCB or RMED1."
    )


def _leaves_a_memo(learner: Any, state: Any) -> bool:
    try:
        return learner.select(state, jax.random.key(0)).memo is not None
    except Exception:  # Then the first error is the one to show.
        return False
