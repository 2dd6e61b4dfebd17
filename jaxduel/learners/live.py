"""Decorators for `select` and `update`, which compile them and check what a live caller passes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import GUARDED, Choice, Learner, MultiDuelingLearner, State, slots_in_play
from jaxduel.learners.outcomes import as_choice, as_slot
from jaxduel.learners.tables import as_table
from jaxduel.numerics.pytree import is_concrete, jit_with_static
from jaxduel.problem.checks import InputError, whole_number
from jaxduel.problem.feedback import winner_table

Method = TypeVar("Method", bound=Callable[..., Any])


def checked_select(select: Method) -> Method:
    """Compiles a `select` method, once for all m, and has it refuse a concrete m that does not fit."""
    compiled = jit_with_static(select)

    @functools.wraps(select)
    def checked(self: MultiDuelingLearner, state: Any, key: Array, m: Any = None) -> Choice:
        if m is not None and is_concrete(m):
            m = np.int32(whole_number("m", m, least=2))
            if m > self.m:
                raise InputError(f"m is {m}, but the learner has {self.m} slots; make it with the largest m.")
        return compiled(self, state, key, m)

    return cast(Method, checked)


def checked_update(update: Method) -> Method:
    """Compiles an `update` method, checks its winner, and has the learner adopt a choice made by hand."""
    compiled = jit_with_static(update)

    @functools.wraps(update)
    def checked(self: Learner, state: Any, choice: Choice, winner: Any) -> Any:
        winner = as_slot(choice := as_choice(choice), winner)
        if getattr(choice, "memo", None) is None:
            choice, winner = self._adopt(state, choice, winner)
        return compiled(self, state, choice, winner)

    GUARDED.add(checked)
    return cast(Method, checked)


def checked_pairs(update_pairs: Callable[..., Any]) -> Callable[..., Any]:
    """The same for `update_pairs`, which then gets its table as an array."""
    compiled = jit_with_static(update_pairs)

    @functools.wraps(update_pairs)
    def checked(self: Learner, state: Any, choice: Choice, wins: Any) -> Any:
        wins = as_table(choice := as_choice(choice), wins)
        if getattr(choice, "memo", None) is None:
            choice, _ = self._adopt(state, choice, 0)
        return compiled(self, state, choice, wins)

    return checked


@dataclass(frozen=True, kw_only=True)
class TakesPairs(MultiDuelingLearner[State]):
    """A learner that writes `update_pairs`, and takes a winner as beating every other slot."""

    @checked_update
    def update(self, state: State, choice: Choice, winner: ArrayLike) -> State:
        return self.update_pairs(state, choice, winner_table(winner, len(choice.arms), slots_in_play(choice)))
