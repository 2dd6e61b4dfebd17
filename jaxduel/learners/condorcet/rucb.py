"""RUCB."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.pairs import BoundsPairs, Tally, most_threatening
from jaxduel.numerics.draws import bernoulli, random_words, uniform_among
from jaxduel.numerics.indexing import one_hot, pick
from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True)
class RUCBState:
    """The duels so far, and a summary for each arm, so that a round need not read all pairs.

    Attributes:
        tally: The duels.
        deficits: [K]. An arm is a candidate once alpha ln t reaches its deficit.
        favourite: The arm that was last the only candidate, or -1 if it has since stopped being one.
    """

    tally: Tally
    deficits: Array
    favourite: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class RUCB(BoundsPairs[RUCBState]):
    """Relative upper confidence bounds, for a fixed Condorcet winner (Zoghi et al. 2014).

    U[i, j] is i's share of wins over j plus sqrt(alpha ln t / n). The candidates are the arms with
    U[i, j] >= 1/2 for all j. One is drawn uniformly, except that the favourite (the arm that was last the
    only candidate) gets probability 1/2. If there are no candidates, any arm may be drawn. It meets the arm
    with the highest U against it, which is itself once it has beaten all the others. The regret bound holds
    with high probability, and the learner needs no horizon.

    Attributes:
        alpha: The theory needs more than 1/2.
    """

    def init(self, key: Array, num_arms: int, horizon: int) -> RUCBState:
        self.validate(num_arms, horizon)
        return RUCBState(Tally.empty(key, num_arms), jnp.zeros(num_arms), jnp.int32(-1))

    @checked_select
    def select(self, state: RUCBState, key: Array) -> Choice:
        for_favourite, for_champion, for_rival = random_words(key, 3)
        level = self._level(state.tally)
        candidates = state.deficits <= level
        is_favourite = one_hot(state.favourite, len(candidates))
        count, has_favourite = candidates.sum(), (candidates & is_favourite).any()

        other = uniform_among(for_champion, (candidates & ~is_favourite) | (count == 0))
        champion = jnp.where(
            has_favourite & ((count == 1) | bernoulli(for_favourite, 0.5)), state.favourite, other
        )
        favourite = jnp.where(count == 1, champion, jnp.where(has_favourite, state.favourite, -1))
        return Choice(
            jnp.stack([champion, most_threatening(for_rival, state.tally, champion, level)]), favourite
        )

    @checked_update
    def update(self, state: RUCBState, choice: Choice, winner: ArrayLike) -> RUCBState:
        tally = state.tally.add(choice.arms, winner)
        won, lost = (pick(choice.arms, slot) for slot in (winner, 1 - jnp.asarray(winner)))
        # The loser's deficit can only rise, and only against the winner, so one record is enough.
        leads = tally.rows(won).lead
        deficits = jnp.where(tally.others(lost), state.deficits, jnp.maximum(state.deficits, leads))
        return RUCBState(tally, jnp.where(tally.others(won), deficits, -leads.min()), choice.memo)

    def recommend(self, state: RUCBState) -> Array:
        return state.tally.leader()

    def adopt_choice(self, state: RUCBState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        return as_duel(choice, state.tally.num_arms, state.favourite), winner
