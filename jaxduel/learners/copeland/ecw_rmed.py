"""ECW-RMED."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.live import checked_update
from jaxduel.learners.pairs import Tally
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.ties import first_ranked, largest
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True)
class ECWRMEDState:
    """Where a run stands in its passes. The masks are bool[K, K], and symmetric.

    Attributes:
        tally: The duels.
        forced: The pairs to play once before the pass goes on.
        remaining: The pairs yet to play in this pass.
        queued: The pairs of the next pass.
    """

    tally: Tally
    forced: Array
    remaining: Array
    queued: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class ECWRMED(Learner[ECWRMEDState]):
    """Efficient Copeland winners RMED, for a fixed Copeland winner (Komiyama et al. 2016).

    It works out the cheapest rates q at which to play pairs so as to confirm an empirical Copeland
    winner. Each pass plays the pairs with fewer than q ln t duels, and that winner against itself.
    Before a pass, it plays each pair that has fewer than alpha sqrt(ln t) duels, or whose share of
    wins is within beta / ln ln t of 1/2. A round takes O(K**3) work.

    It leaves out the paper's test of whether the duels so far confirm a winner, which as printed
    fails once any pair has n kl above ln t. ln ln t is taken as at least 1, as in Wu and Liu's code.

    Attributes:
        alpha, beta: As above.
    """

    alpha: ArrayLike = 3.0
    beta: ArrayLike = 0.01

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("alpha", self.alpha, 0)
        check_number("beta", self.beta, 0)

    def init(self, key: Array, num_arms: int, horizon: int) -> ECWRMEDState:
        self.validate(num_arms, horizon)
        distinct = ~jnp.eye(num_arms, dtype=bool)
        return ECWRMEDState(Tally.empty(key, num_arms), distinct, distinct, jnp.zeros_like(distinct))

    @jax.jit
    def select(self, state: ECWRMEDState, key: Array) -> Choice:
        forcing, ranks = state.forced.any(), state.tally.ranks
        pairs = jnp.where(forcing, state.forced, state.remaining)
        x = first_ranked(pairs.any(-1), ranks)
        y = first_ranked((pairs & one_hot(x, len(ranks))[None]).any(-1), ranks)
        return Choice(jnp.stack([x, y]), forcing)

    @checked_update
    def update(self, state: ECWRMEDState, choice: Choice, winner: ArrayLike) -> ECWRMEDState:
        tally, in_pass = state.tally.add(choice.arms, winner), ~choice.memo
        x, y = one_hot(choice.arms, tally.num_arms)
        played, record = _symmetric(x[:, None] & y[None]), tally.all

        best, shares = _cheapest_confirmation(tally)
        is_best = one_hot(best, tally.num_arms)
        wanted = _symmetric(record.divergence < shares * state.tally.log_round) | jnp.diag(is_best)
        remaining = state.remaining & ~(in_pass & played)
        queued = state.queued | (in_pass & wanted & ~remaining)
        ended = ~remaining.any()

        rare = record.duels.astype(float) < jnp.sqrt(tally.log_round) * self.alpha
        close = abs(record.margin) * jnp.log(jnp.maximum(tally.log_round, jnp.e)) < self.beta
        forced = jnp.where(
            ended, (rare | close) & ~jnp.eye(tally.num_arms, dtype=bool), state.forced & ~played
        )
        return ECWRMEDState(tally, forced, jnp.where(ended, queued, remaining), queued & ~ended)

    def recommend(self, state: ECWRMEDState) -> Array:
        return state.tally.leader()

    def _adopt(self, state: ECWRMEDState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        """The duel counts, but is no part of a pass."""
        return as_duel(choice, state.tally.num_arms, np.True_), winner


def _symmetric(mask: Array) -> Array:
    return mask | mask.T


def _cheapest_confirmation(tally: Tally) -> tuple[Array, Array]:
    """The empirical winner that costs least to confirm, and the rates q that do so, times kl.

    Winner a is confirmed by showing that it beats the arms it leads, and that every other arm i
    loses to enough arms. Where `spare` more arms than that lead i, it takes the h cheapest of them,
    each at the share 1 / (h - spare).
    """
    record, ranks = tally.all, tally.ranks
    behind = record.wins < record.losses  # [i, j]: j leads i.
    losses = behind.sum(-1, dtype=jnp.int32)
    regret = (losses[:, None] + losses[None] - 2 * losses.min()).astype(float)
    price = jnp.where(
        behind, regret * record.duels.astype(float) / jnp.where(behind, record.divergence, 1), 0
    )

    # [i, j, k]: k leads i, and costs no more than j. Its counts and sums without a are [a, i, j].
    tie = (price[:, None, :] == price[:, :, None]) & (ranks[None] <= ranks[:, None])[None]
    within = behind[:, None, :] & ((price[:, None, :] < price[:, :, None]) | tie)
    includes_a = jnp.moveaxis(within, 2, 0)
    taken = within.sum(-1, dtype=jnp.int32)[None] - includes_a.astype(jnp.int32)
    spent = jnp.where(within, price[:, None, :], 0).sum(-1)[None]
    spent -= jnp.where(includes_a, price.T[:, :, None], 0)

    others = ~jnp.eye(len(ranks), dtype=bool)
    spare = losses.min() - 1 - behind.T.astype(jnp.int32)  # [a, i]
    surplus = taken - spare[:, :, None]
    usable = (others & (spare >= 0))[:, :, None] & others[:, None, :] & behind[None] & (surplus > 0)
    costs = jnp.where(usable, spent / jnp.maximum(surplus, 1).astype(float), jnp.inf)
    totals = price.sum(0) + jnp.where(usable.any(-1), costs.min(-1), 0).sum(-1)
    best = tally.best(-totals, largest(-losses))

    is_best = one_hot(best, len(ranks))[None]
    options = largest(-costs[best], usable[best])
    h = jnp.where(options, taken[best], len(ranks)).min(-1, keepdims=True)
    chosen = options.any(-1, keepdims=True) & behind & ~is_best & (taken[best] <= h)
    shares = jnp.where(chosen, 1 / jnp.maximum(h - spare[best][:, None], 1).astype(float), 0)
    return best, jnp.where(behind & is_best, 1, shares)
