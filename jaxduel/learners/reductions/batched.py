"""Feedback that arrives in batches."""

from dataclasses import dataclass, replace
from typing import Any

from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner, count_zero, require_learner
from jaxduel.learners.hearing import apply_feedback
from jaxduel.learners.live import checked_update
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.numerics.pytree import either, pytree, unwrap_static, wrap_static
from jaxduel.problem.checks import InputError, as_round
from jaxduel.problem.feedback import Outcome


@pytree
@dataclass(frozen=True)
class BatchedState:
    """Two states of the base learner.

    Attributes:
        base: As of the end of the last batch. It chooses and recommends.
        pending: With the current batch's feedback too.
        round: The number of rounds played.
    """

    base: Any
    pending: Any
    round: Array


@pytree
@dataclass(frozen=True)
class Batched(Learner[BatchedState]):
    """Holds back any learner's feedback until a batch ends, then gives it all in order.

    Within a batch the base chooses from one state, with a fresh key each round. So this suits
    learners that choose at random, such as `VersatileDB` and `DTS`. One that takes pairs in turn,
    such as `RMED1`, plays a single pair for the whole batch. Memory does not depend on `size`.

    Attributes:
        base: Any learner.
        size: The rounds in a batch. With 1, it plays as the base does.
    """

    base: Learner
    size: ArrayLike

    def __post_init__(self) -> None:
        require_learner("base", self.base)
        if isinstance(self.base, Scheduled):
            raise InputError(
                "Batched would hold back the schedule too; put Batched inside MetaDueling instead."
            )
        object.__setattr__(self, "size", as_round("size", self.size))

    @property
    def relies_on_rescaling(self) -> bool:
        return self.base.relies_on_rescaling

    @property
    def _counts_each_pair(self) -> bool:
        return self.base._counts_each_pair

    def validate(self, num_arms: int, horizon: int) -> None:
        self.base.validate(num_arms, horizon)

    def init(self, key: Array, num_arms: int, horizon: int) -> BatchedState:
        state = self.base.init(key, num_arms, horizon)
        return BatchedState(state, state, count_zero())

    def _base_state(self, state: BatchedState) -> Any:
        return state.base

    def observe(self, state: BatchedState, features: Any) -> BatchedState:
        base, pending = (self.base.observe(one, features) for one in (state.base, state.pending))
        return replace(state, base=base, pending=pending)

    def observe_pairs(self, state: BatchedState, features: Any) -> BatchedState:
        shown = self.base.observe_pairs(state.base, features)
        return replace(state, base=shown, pending=shown)

    def select(self, state: BatchedState, key: Array) -> Choice:
        return self.base.select(state.base, key)

    @checked_update
    def update(self, state: BatchedState, choice: Choice, winner: ArrayLike) -> BatchedState:
        return self._pass_on(state, choice, Outcome(winner))

    def _pass_on(self, state: BatchedState, choice: Choice, outcome: Outcome) -> BatchedState:
        pending, t = apply_feedback(self.base, state.pending, choice, outcome), state.round + 1
        base = either(t % self.size == 0, wrap_static(pending), wrap_static(state.base))
        return BatchedState(unwrap_static(base), pending, t)

    def recommend(self, state: BatchedState) -> Array:
        return self.base.recommend(state.base)

    def _adopt(self, state: BatchedState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        return self.base._adopt(state.base, choice, winner)
