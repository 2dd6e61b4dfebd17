"""Decorators for `select` and `update`, which compile them and check what a live caller passes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from jax import Array

from jaxduel.learners.base import GUARDED, Choice, Learner, MultiDuelingLearner
from jaxduel.learners.outcomes import as_slot, with_array_of_arms
from jaxduel.numerics.hidden import jit_hiding
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, whole_number

Method = TypeVar("Method", bound=Callable[..., Any])


def checked_select(select: Method) -> Method:
    """Compiles a `select` method, once for all m, and has it refuse a concrete m that does not fit."""
    compiled = jit_hiding(select)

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
    compiled = jit_hiding(update)

    @functools.wraps(update)
    def checked(self: Learner, state: Any, choice: Choice, winner: Any) -> Any:
        if not hasattr(choice, "size") or not hasattr(choice, "arms"):
            raise InputError("choice must be what select returned, or for an old duel, Choice([arm, arm]).")
        winner = as_slot(choice := with_array_of_arms(choice), winner)
        if getattr(choice, "memo", None) is None:
            choice, winner = self._adopt(state, choice, winner)
        return compiled(self, state, choice, winner)

    GUARDED.add(checked)
    return cast(Method, checked)
