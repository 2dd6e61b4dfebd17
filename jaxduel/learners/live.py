"""Decorators for `select` and `update`, which compile them and check what a live caller passes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import numpy as np
from jax import Array

from jaxduel.learners.base import Choice, MultiDuelingLearner, slots_in_play
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, whole_number

Method = TypeVar("Method", bound=Callable[..., Any])


def checked_select(select: Method) -> Method:
    """Compiles a `select` method, once for all m, and has it refuse a concrete m that does not fit."""
    compiled = jax.jit(select)

    @functools.wraps(select)
    def checked(self: MultiDuelingLearner, state: Any, key: Array, m: Any = None) -> Choice:
        if m is not None and is_concrete(m):
            m = np.int32(whole_number("m", m, least=2))
            if m > self.m:
                raise InputError(f"m is {m}, but the learner has {self.m} slots; make it with the largest m.")
        return compiled(self, state, key, m)

    return cast(Method, checked)


def checked_update(update: Method) -> Method:
    """Compiles an `update` method, and has it refuse a concrete winner that is not a slot."""
    compiled = jax.jit(update)

    @functools.wraps(update)
    def checked(self: Any, state: Any, choice: Choice, winner: Any) -> Any:
        if isinstance(winner, int) or is_concrete(winner):
            known = choice.size is not None and is_concrete(choice.size)
            slots = range(int(slots_in_play(choice)) if known else choice.arms.shape[0])
            number = winner.item() if getattr(winner, "shape", None) == () else winner
            if not isinstance(number, int | float) or number not in slots:
                raise InputError(
                    f"winner must be a slot from 0 to {slots[-1]}, not {number!r}; "
                    "give the winner's position in choice.arms, not its arm."
                )
            winner = int(number)
        return compiled(self, state, choice, winner)

    return cast(Method, checked)
