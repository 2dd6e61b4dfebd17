"""Shows a learner the arms in a random order, for `shuffle_arms`."""

from dataclasses import dataclass, replace
from typing import Any

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner
from jaxduel.learners.hearing import apply_feedback
from jaxduel.learners.reductions.wrapper import SharesState
from jaxduel.learners.runs import ShuffledState
from jaxduel.numerics.draws import random_ranks, side_key
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.feedback import Outcome

_ORDER_STREAM = 2


@pytree
@dataclass(frozen=True)
class _Shuffled(SharesState[Any]):
    """Its `recommend` is given the base's state, and its answer is put in the caller's order; see `runs`."""

    base: Learner

    def init(self, key: Array, num_arms: int, horizon: int) -> ShuffledState:
        order = random_ranks(side_key(key, _ORDER_STREAM), num_arms)
        return ShuffledState(self.base.init(key, num_arms, horizon), order)

    def _base_state(self, state: ShuffledState) -> Any:
        return state.base

    def observe(self, state: ShuffledState, features: Any) -> ShuffledState:
        seen = jax.tree.map(lambda rows: rows[state.order], features)
        return replace(state, base=self.base.observe(state.base, seen))

    def observe_pairs(self, state: ShuffledState, features: Any) -> ShuffledState:
        seen = None if features is None else features[state.order][:, state.order]
        return replace(state, base=self.base.observe_pairs(state.base, seen))

    def select(self, state: ShuffledState, key: Array) -> Choice:
        own = self.base.select(state.base, key)
        return Choice(state.callers(own.arms), own, own.size)

    def update(self, state: ShuffledState, choice: Choice, winner: ArrayLike) -> ShuffledState:
        return self._pass_on(state, choice, Outcome(winner))

    def _pass_on(self, state: ShuffledState, choice: Choice, outcome: Outcome) -> ShuffledState:
        return replace(state, base=apply_feedback(self.base, state.base, choice.memo, outcome))


def shuffled(learner: Learner, shuffle_arms: bool) -> Learner:
    return _Shuffled(learner) if shuffle_arms else learner


def unshuffled(learner: Learner) -> Learner:
    return learner.base if isinstance(learner, _Shuffled) else learner
