"""Doubler."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner, Traits, default_property
from jaxduel.learners.by_hand import as_doubtful_duel
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.pairs import Record
from jaxduel.learners.utility.ucb import ucb_arm
from jaxduel.numerics.draws import categorical, first_ranked, largest, random_ranks, random_words
from jaxduel.numerics.indexing import one_hot, tick
from jaxduel.numerics.pytree import either, pytree
from jaxduel.problem import assumptions
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class DoublerState:
    """The current epoch.

    Attributes:
        record: [K], the bandit's wins and losses with each arm in this epoch.
        earlier: int[K], how often it played each arm in the epoch before.
        length: The number of rounds in this epoch.
        ranks: A random order, for ties.
    """

    record: Record
    earlier: Array
    length: Array
    ranks: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class Doubler(Learner[DoublerState]):
    """One UCB bandit against its own past (Ailon, Karnin and Joachims 2014), for linear utilities.

    Epoch e lasts 2**e rounds, and starts the bandit afresh. The bandit fills the second slot, and is
    rewarded when it wins. The first slot is drawn from the bandit's choices in the epoch before. Its regret
    is O(ln(T)**2). It recommends the arm played most in the last two epochs, and needs no horizon.

    Attributes:
        alpha: As in `MultiSBM`.
    """

    alpha: ArrayLike = 3.0

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("alpha", self.alpha, -2)

    def init(self, key: Array, num_arms: int, horizon: int) -> DoublerState:
        self.validate(num_arms, horizon)
        ranks, zeros = random_ranks(key, num_arms), jnp.zeros(num_arms, jnp.int32)
        return DoublerState(Record(zeros, zeros), tick(zeros, ranks == 0), jnp.int32(2), ranks)

    @checked_select
    def select(self, state: DoublerState, key: Array) -> Choice:
        for_left, for_right = random_words(key, 2)
        left, _ = categorical(for_left, state.earlier.astype(float))
        return Choice(jnp.stack([left, ucb_arm(for_right, state.record, self.alpha)]))

    @checked_update
    def update(self, state: DoublerState, choice: Choice, winner: ArrayLike) -> DoublerState:
        record = state.record.after(one_hot(choice.arms[1], len(state.ranks)), jnp.asarray(winner) == 1)
        fresh = DoublerState(
            jax.tree.map(jnp.zeros_like, record), record.duels, 2 * state.length, state.ranks
        )
        ends = record.duels.sum(dtype=jnp.int32) == state.length
        return either(ends, fresh, replace(state, record=record))

    def recommend(self, state: DoublerState) -> Array:
        return first_ranked(largest(state.earlier + state.record.duels), state.ranks)

    @default_property
    def traits(self) -> Traits:
        return Traits(assumptions=[assumptions.LINEAR_UTILITIES], alternative="DTS")

    def adopt_choice(self, state: DoublerState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        return as_doubtful_duel(
            self, choice, len(state.ranks), "a bandit to have filled the second slot"
        ), winner
