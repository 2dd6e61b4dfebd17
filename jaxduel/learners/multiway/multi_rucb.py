"""MultiRUCB."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.direct_calls import checked_select
from jaxduel.learners.multiway.sets import SetsState, SubsetLearner, next_favourite, uniform_subset
from jaxduel.numerics.draws import bernoulli, integer_below, or_else, random_words
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True, kw_only=True)
class MultiRUCB(SubsetLearner):
    """Plays RUCB's candidates against each other, for a fixed Condorcet winner (Du, Wang and Huang 2020).

    The candidates are the arms whose upper bounds against all others reach 1/2. If they fit in m slots,
    they all play, and the other slots are idle. Otherwise a uniform m of them play, except that the
    favourite is in with probability 1/2. With no candidates, any m arms play. The paper proves O(ln T) regret
    when all pairs are seen. With m = 2 it is not RUCB, which chooses its opponent.

    Attributes:
        m: The most slots to play.
        alpha: The bound on expected regret needs more than 1. The default is not checked against the paper.
    """

    @checked_select
    def select(self, state: SetsState, key: Array, m: ArrayLike | None = None) -> Choice:
        words, m = random_words(key, 2 + self.m), jnp.asarray(self.m if m is None else m, jnp.int32)
        candidates = state.deficits <= self._level(state.tally)
        favourite = next_favourite(state.favourite, candidates)
        favoured = (favourite >= 0) & (candidates.sum(dtype=jnp.int32) > m)
        pool = or_else(candidates, True) & ~(favoured & one_hot(favourite, len(candidates)))
        choice = uniform_subset(words[2:], pool, m, favourite)
        favourite_slot = favoured & bernoulli(words[0], 0.5) & one_hot(integer_below(words[1], m), self.m)
        return replace(choice, arms=jnp.where(favourite_slot, favourite, choice.arms))
