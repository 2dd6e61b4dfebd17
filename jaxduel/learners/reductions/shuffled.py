"""Shows a learner the arms in a random order, for `shuffle_arms`."""

from dataclasses import dataclass, replace
from typing import Any

import jax
from jax import Array

from jaxduel.learners.base import Choice, Learner, without_log_probs
from jaxduel.learners.direct_calls import ShuffledState
from jaxduel.learners.wrapper import Wrapper
from jaxduel.numerics.draws import random_ranks, side_key
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.feedback import Outcome

_ORDER_STREAM = 2


@pytree
@dataclass(frozen=True)
class _Shuffled(Wrapper[Any]):
    """Renumbers the arms at random for the base, and converts its choices back to the caller's numbers."""

    has_own_state = True

    def init(self, key: Array, num_arms: int, horizon: int) -> ShuffledState:
        order = random_ranks(side_key(key, _ORDER_STREAM), num_arms)
        return ShuffledState(self.base.init(key, num_arms, horizon), order)

    def observe(self, state: ShuffledState, features: Any) -> ShuffledState:
        seen = jax.tree.map(lambda rows: rows[state.order], features)
        return replace(state, base=self.base.observe(state.base, seen))

    def observe_pairs(self, state: ShuffledState, features: Any) -> ShuffledState:
        seen = None if features is None else features[state.order][:, state.order]
        return replace(state, base=self.base.observe_pairs(state.base, seen))

    def select(self, state: ShuffledState, key: Array) -> Choice:
        own = self.base.select(state.base, key)
        return Choice(state.callers(own.arms), without_log_probs(own), own.size, own.log_prob)

    def update_outcome(self, state: ShuffledState, choice: Choice, outcome: Outcome) -> ShuffledState:
        return super().update_outcome(state, choice.memo, outcome)

    def recommend(self, state: Any) -> Array:
        # Every learner's `recommend` unwraps a `ShuffledState` and converts the arm back (`for_any_runs`).
        return self.base.recommend(state)


def shuffled(learner: Learner) -> Learner:
    return _Shuffled(learner)


def unshuffled(learner: Learner) -> Learner:
    return learner.base if isinstance(learner, _Shuffled) else learner
