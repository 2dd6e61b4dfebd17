"""RMED1, and the loop that its variants share."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.pairs import Record, Tally
from jaxduel.numerics.draws import first_ranked, largest, or_else, random_argmax, random_words, uniform_among
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot, tick
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class RMEDState:
    """The duels so far, and the progress of the current pass over the plausible winners.

    Attributes:
        tally: The duels.
        divergences: [K], each arm's empirical divergence I.
        behind: int[K], how many opponents lead each arm. With none, I is exactly 0.
        short: int[K], positive for an arm with fewer than `quota` duels against some opponent.
        quota: Pairs with fewer duels than this are played before the pass goes on.
        remaining: bool[K], the arms yet to play in this pass.
        queued: bool[K], the arms of the next pass.
        extra: Any further state of a subclass.
    """

    tally: Tally
    divergences: Sum
    behind: Array
    short: Array
    quota: Array
    remaining: Array
    queued: Array
    extra: Any = None


@pytree
@dataclass(frozen=True, kw_only=True)
class RMED1(Learner[RMEDState]):
    """Relative minimum empirical divergence, for a fixed Condorcet winner (Komiyama et al. 2015).

    An arm's I is the sum of n kl(its share of wins, 1/2) over the opponents that it does not lead,
    and the leader has the least I. After one duel of every pair, it makes passes over the arms whose
    I is within ln t + slack K**1.01 of the leader's. Each meets the leader, unless it is ahead of the
    leader and not of some other arm: then it meets the arm that beats it most. It needs no horizon.

    Attributes:
        slack: The larger it is, the more arms are in each pass.
    """

    slack: ArrayLike = 0.3

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("slack", self.slack, 0)

    def init(self, key: Array, num_arms: int, horizon: int) -> RMEDState:
        self.validate(num_arms, horizon)
        everyone, zeros = jnp.ones(num_arms, bool), jnp.zeros(num_arms, jnp.int32)
        return RMEDState(
            tally=Tally.empty(key, num_arms),
            divergences=Sum.zeros((num_arms,)),
            behind=zeros,
            short=zeros + (num_arms - 1),
            quota=jnp.int32(1),
            remaining=everyone,
            queued=~everyone,
        )

    @checked_select
    def select(self, state: RMEDState, key: Array) -> Choice:
        tally, (for_leader, for_rival) = state.tally, random_words(key, 2)
        short = state.short > 0
        below_quota = short.any()
        arm = first_ranked(or_else(short, state.remaining), tally.ranks)
        record, leader = tally.of(arm), random_argmax(for_leader, -state.divergences.value)

        not_ahead_of = tally.others(arm) & (record.wins <= record.losses)
        meets_leader = (not_ahead_of & ~tally.others(leader)).any() | ~not_ahead_of.any()
        wanted = jnp.where(below_quota, tally.others(arm) & (record.duels < state.quota), not_ahead_of)
        rivals = fusion_barrier(largest(jnp.where(below_quota, 0, -record.margin), wanted))
        rival = uniform_among(for_rival, rivals)
        in_pass = self._rival(state, arm, record, leader, jnp.where(meets_leader, leader, rival))
        return Choice(jnp.stack([arm, jnp.where(below_quota, rival, in_pass)]), below_quota)

    @checked_update
    def update(self, state: RMEDState, choice: Choice, winner: ArrayLike) -> RMEDState:
        arms, in_pass = choice.arms, ~choice.memo
        tally = state.tally.add(arms, winner)
        x, y = one_hot(arms, tally.num_arms) & (arms[0] != arms[1])
        now, lost = tally.between(*arms), jnp.asarray(winner, jnp.int32)
        before = Record(jnp.maximum(now.wins - 1 + lost, 0), jnp.maximum(now.losses - lost, 0))

        def trailing(record: Record) -> Array:
            """Returns a mask of the arm that is behind in this pair, if either is."""
            return (x & (record.wins < record.losses)) | (y & (record.wins > record.losses))

        behind = tick(state.behind, trailing(now)) - trailing(before).astype(jnp.int32)
        change = jnp.where(trailing(now), now.divergence, 0) - jnp.where(
            trailing(before), before.divergence, 0
        )
        divergences = jax.tree.map(lambda part: jnp.where(behind > 0, part, 0), state.divergences.add(change))

        remaining = state.remaining & ~(in_pass & one_hot(arms[0], tally.num_arms))
        allowance = state.tally.log_round + tally.num_arms**1.01 * self.slack
        queued = state.queued | (
            in_pass & ~remaining & (divergences.value - divergences.value.min() <= allowance)
        )
        ended = ~remaining.any()
        after = replace(
            state,
            tally=tally,
            divergences=divergences,
            behind=behind,
            short=state.short - ((x | y) & (now.duels == state.quota)).astype(jnp.int32),
            remaining=jnp.where(ended, queued, remaining),
            queued=queued & ~ended,
        )
        return self._finish_update(after, choice, winner, ended)

    def recommend(self, state: RMEDState) -> Array:
        return state.tally.best(-state.divergences.value)

    def adopt_choice(self, state: RMEDState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        """A duel chosen by hand is counted, but does not advance the pass."""
        return as_duel(choice, state.tally.num_arms, np.True_), winner

    def _rival(self, state: RMEDState, arm: Array, record: Record, leader: Array, usual: Array) -> Array:
        """Returns the opponent of `arm` in a pass. `usual` is RMED1's choice, which a subclass may change."""
        return usual

    def _finish_update(
        self, state: RMEDState, choice: Choice, winner: ArrayLike, pass_ended: Array
    ) -> RMEDState:
        """Runs at the end of `update`, so that a subclass can update its own state."""
        return state
