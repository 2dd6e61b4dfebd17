"""The base of the learners that play a set of different arms, and keep confidence bounds on pairs."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, TakesPairs, Traits, default_property, first_slots
from jaxduel.learners.by_hand import as_arms
from jaxduel.learners.direct_calls import checked_pairs
from jaxduel.learners.pairs import BoundsPairs, Tally
from jaxduel.numerics.draws import uniform_among
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True)
class SetsState:
    """The duels so far.

    Attributes:
        tally: The wins and losses, doubled, so that a tie (half a win) is an integer.
        deficits: [K]. An arm's upper bounds all reach 1/2 once 2 alpha ln t reaches its deficit.
        favourite: The arm that was last the only candidate, or -1 if it has since stopped being one.
    """

    tally: Tally
    deficits: Array
    favourite: Array


@dataclass(frozen=True, kw_only=True)
class SubsetLearner(BoundsPairs[SetsState], TakesPairs[SetsState]):
    """Counts the outcomes of all pairs. A subclass writes `select`, whose memo is the new favourite."""

    def init(self, key: Array, num_arms: int, horizon: int) -> SetsState:
        self.validate(num_arms, horizon)
        return SetsState(Tally.empty(key, num_arms), jnp.zeros(num_arms), jnp.int32(-1))

    @checked_pairs
    def update_pairs(self, state: SetsState, choice: Choice, wins: Array) -> SetsState:
        tally, arms = state.tally, jnp.maximum(choice.arms, 0)
        halves = jnp.where(arms[:, None] == arms[None], 0, 2 * wins).astype(jnp.int32)
        table = tally.table.at[
            arms[:, None, None], jnp.arange(2, dtype=jnp.int32)[None, :, None], arms[None, None]
        ].add(jnp.stack([halves, halves.T], 1), mode="promise_in_bounds", wrap_negative_indices=False)
        tally, played = replace(tally, round=tally.round + 1, table=table), one_hot(arms, tally.num_arms)
        fresh = jnp.where(played, -tally.rows(arms).lead.min(-1, keepdims=True), 0).max(0)
        return SetsState(tally, jnp.where(played.any(0), fresh, state.deficits), choice.memo)

    def recommend(self, state: SetsState) -> Array:
        return state.tally.leader()

    @default_property
    def traits(self) -> Traits:
        return Traits(counts_each_pair=self.m > 2)

    def _level(self, tally: Tally) -> Array:
        """The level is doubled, as the counts are."""
        return 2 * super()._level(tally)

    def adopt_choice(self, state: SetsState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        return Choice(as_arms(choice, state.tally.num_arms), state.favourite, choice.size), winner


def next_favourite(favourite: Array, candidates: Array) -> Array:
    """Returns the only candidate if there is just one, or the old favourite if it is a candidate, or -1."""
    only = jnp.where(candidates, jnp.arange(len(candidates), dtype=jnp.int32), 0).max()
    is_candidate = (candidates & one_hot(favourite, len(candidates))).any()
    return jnp.where(candidates.sum() == 1, only, jnp.where(is_candidate, favourite, -1))


def uniform_subset(words: Array, pool: Array, m: ArrayLike, memo: Any) -> Choice:
    """Chooses at random as many arms of the mask `pool` as fit in m slots, using one word for each slot.

    If the pool has a single arm, that arm plays against itself.
    """
    size, arms = jnp.minimum(pool.sum(dtype=jnp.int32), m), []
    for word in words:
        arms.append(uniform_among(word, pool))
        pool &= ~one_hot(arms[-1], len(pool))
    return first_slots(jnp.where(size == 1, arms[0], jnp.stack(arms)), memo, jnp.maximum(size, 2))
