"""Copeland confidence bound."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.live import checked_update
from jaxduel.learners.pairs import BoundsPairs, Tally, most_threatening
from jaxduel.numerics.draws import bernoulli, random_words, uniform_among
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.ties import largest, or_else, random_argmax


@pytree
@dataclass(frozen=True)
class Beliefs:
    """What CCB supposes until the confidence bounds disprove it.

    Attributes:
        shortlist: bool[K], the arms that may be Copeland winners.
        threats: bool[K, K], for each arm, opponents that are enough to rule it out.
        losses: The number of arms that beat a Copeland winner.
    """

    shortlist: Array
    threats: Array
    losses: Array

    @classmethod
    def none(cls, num_arms: int) -> "Beliefs":
        return cls(jnp.ones(num_arms, bool), jnp.zeros((num_arms, num_arms), bool), jnp.int32(num_arms))

    def unless(self, disproved: Array) -> "Beliefs":
        return jax.tree.map(
            lambda fresh, held: jnp.where(disproved, fresh, held), self.none(len(self.shortlist)), self
        )


@pytree
@dataclass(frozen=True)
class CCBState:
    """The duels, and the beliefs."""

    tally: Tally
    beliefs: Beliefs


@pytree
@dataclass(frozen=True, kw_only=True)
class CCB(BoundsPairs[CCBState]):
    """Copeland confidence bound, for a fixed Copeland winner (Zoghi et al. 2015).

    The candidates are the arms with the highest optimistic Copeland score. A quarter of the rounds
    recheck an unsettled threat, if there is one. Otherwise a candidate, two times in three one on
    the shortlist, meets the arm with the highest upper bound against it among those not known to
    beat it; half the time, among its threats alone. The rule follows Wu and Liu's code and the
    survey of Bengs et al. (2021). That a candidate loses ties for its own opponent is unchecked.

    Attributes:
        alpha: The radius of the bounds is sqrt(alpha ln t / n).
    """

    def init(self, key: Array, num_arms: int, horizon: int) -> CCBState:
        self.validate(num_arms, horizon)
        return CCBState(Tally.empty(key, num_arms), Beliefs.none(num_arms))

    @jax.jit
    def select(self, state: CCBState, key: Array) -> Choice:
        tally, K = state.tally, state.tally.num_arms
        words = random_words(key, 6 + K)
        leads, level = tally.all.lead, self._level(tally)
        beats, beaten = leads > level, leads < -level
        beliefs, candidates = _revise(state.beliefs, beats, beaten, words[6:])

        unsettled = beliefs.threats & ~beats & ~beaten
        rechecked = jnp.stack(jnp.divmod(uniform_among(words[0], unsettled.ravel()), K))
        rechecks = unsettled.any() & bernoulli(words[1], 1 / 4)

        listed = or_else(candidates & beliefs.shortlist & bernoulli(words[2], 2 / 3), candidates)
        champion = uniform_among(words[3], listed)
        row = one_hot(champion, K)[:, None]
        open_rivals = (row & ~beaten).any(0)
        threats = (row & beliefs.threats).any(0) & open_rivals & bernoulli(words[4], 1 / 2)
        optimism = jnp.where(tally.others(champion), tally.of(champion).reversed.upper_margin(level), 0)
        rival = jnp.where(
            threats.any(),
            random_argmax(words[5], optimism, threats),
            most_threatening(words[5], tally, champion, level, open_rivals),
        )
        return Choice(jnp.where(rechecks, rechecked, jnp.stack([champion, rival])), beliefs)

    @checked_update
    def update(self, state: CCBState, choice: Choice, winner: ArrayLike) -> CCBState:
        return CCBState(state.tally.add(choice.arms, winner), choice.memo)

    def recommend(self, state: CCBState) -> Array:
        return state.tally.leader()

    def _adopt(self, state: CCBState, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        return as_duel(choice, state.tally.num_arms, state.beliefs), winner


def _revise(held: Beliefs, beats: Array, beaten: Array, priorities: Array) -> tuple[Beliefs, Array]:
    """The beliefs that fit the pairs now settled, and the candidates."""
    K = len(beats)
    most, least = K - 1 - beaten.sum(-1, dtype=jnp.int32), beats.sum(-1, dtype=jnp.int32)
    held = held.unless((held.threats & beats).any())

    ruled_out = held.shortlist & (most < least.max())
    refill = ruled_out & (held.threats.sum(-1, dtype=jnp.int32) != held.losses + 1)
    held = Beliefs(held.shortlist & ~ruled_out, jnp.where(refill[:, None], beaten, held.threats), held.losses)
    held = held.unless(~held.shortlist.any())

    candidates = largest(most)
    confirmed, losses = candidates & (most == least), K - 1 - most.max()
    ahead = (held.threats[:, None, :] & (priorities[None] < priorities[:, None])[None]).sum(
        -1, dtype=jnp.int32
    )
    kept = (ahead <= losses) & (~confirmed & (held.threats.sum(-1, dtype=jnp.int32) > losses))[:, None]
    trimmed = Beliefs(held.shortlist | confirmed, held.threats & kept, losses)
    return jax.tree.map(lambda new, old: jnp.where(confirmed.any(), new, old), trimmed, held), candidates
