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


def with_checks(update: Callable[..., Any], owner: type) -> Callable[..., Any]:
    """For the `update` of a user's learner. It is not compiled, and gets its arguments as they were given."""
    signature = inspect.signature(update)

    @functools.wraps(update)
    def checked(*given: Any, **named: Any) -> Any:
        values = list(signature.bind(*given, **named).args) if named else list(given)
        at = 1 + (bool(values) and isinstance(values[0], owner))  # A static method has no self.
        if len(values) < at + 2 or not hasattr(choice := values[at], "memo"):
            return update(*given, **named)
        as_slot(choice, values[at + 1], own_codes=True)
        try:
            return update(*given, **named)
        except (TypeError, AttributeError, ValueError) as error:
            if at == 2 and choice.memo is None and _leaves_a_memo(*values[:2]):
                raise hand_made_error(
                    values[0], "its update needs the memo that its select leaves"
                ) from error
            if not isinstance(choice.arms, list | tuple):
                raise
        return update(*values[:at], with_array_of_arms(choice), *values[at + 1 :])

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
