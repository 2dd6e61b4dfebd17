"""Feedback that arrives in batches."""

from dataclasses import dataclass, replace
from typing import Any

from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import (
    Choice,
    apply_feedback,
    count_zero,
    either_state,
)
from jaxduel.learners.direct_calls import checked_update
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.learners.wrapper import Wrapper
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import InputError, as_round
from jaxduel.problem.feedback import Outcome


@pytree
@dataclass(frozen=True)
class BatchedState:
    """Two states of the base learner.

    Attributes:
        base: The state at the end of the last batch. It is used to choose and to recommend.
        pending: The state that also includes the current batch's feedback.
        round: The number of rounds played.
    """

    base: Any
    pending: Any
    round: Array


@pytree
@dataclass(frozen=True)
class Batched(Wrapper[BatchedState]):
    """Holds back any learner's feedback until a batch ends, then gives it all in order.

    Within a batch the base chooses from one state, with a fresh key each round. So this suits
    learners that choose at random, such as `VersatileDB` and `DTS`. One that takes pairs in turn,
    such as `RMED1`, plays a single pair for the whole batch. Memory does not depend on `size`.

    Attributes:
        base: Any learner.
        size: The number of rounds in a batch. With 1, it plays as the base does.
    """

    size: ArrayLike

    has_own_state = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.base, Scheduled):
            raise InputError(
                "Batched would hold back the schedule too; put Batched inside MetaDueling instead."
            )
        object.__setattr__(self, "size", as_round("size", self.size))

    def init(self, key: Array, num_arms: int, horizon: int) -> BatchedState:
        state = self.base.init(key, num_arms, horizon)
        return BatchedState(state, state, count_zero())

    def observe(self, state: BatchedState, features: Any) -> BatchedState:
        base, pending = (self.base.observe(one, features) for one in (state.base, state.pending))
        return replace(state, base=base, pending=pending)

    def observe_pairs(self, state: BatchedState, features: Any) -> BatchedState:
        shown = self.base.observe_pairs(state.base, features)
        return replace(state, base=shown, pending=shown)

    @checked_update
    def update(self, state: BatchedState, choice: Choice, winner: ArrayLike) -> BatchedState:
        return self.update_outcome(state, choice, Outcome(winner))

    def update_outcome(self, state: BatchedState, choice: Choice, outcome: Outcome) -> BatchedState:
        pending, t = apply_feedback(self.base, state.pending, choice, outcome), state.round + 1
        base = either_state(t % self.size == 0, pending, state.base)
        return BatchedState(base, pending, t)
