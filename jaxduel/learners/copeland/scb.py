"""SCB."""

import math
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Learner, Traits, count_zero, default_property
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.stopping.copeland_search import CopelandSearch
from jaxduel.learners.stopping.kl_pac import search_on
from jaxduel.learners.stopping.match import Match
from jaxduel.numerics.draws import counter_words, random_ranks, random_words
from jaxduel.numerics.indexing import pick
from jaxduel.numerics.pytree import STATIC, either, only_if, pytree
from jaxduel.problem import assumptions
from jaxduel.problem.checks import as_switch

_EPOCH_LENGTHS = {False: (4, 16, 256, 65_536, 2.0**32), True: (1e3, 1e6, 1e12)}  # By `tuned`.
_WU_ALPHA = 0.51


@pytree
@dataclass(frozen=True)
class SCBState:
    """The current epoch.

    Attributes:
        order: A random permutation. The search's arm i is arm `order[i]`.
        search: The state of this epoch's KL-PAC search.
        epoch: The epoch's number, from 0.
        played: The rounds played in this epoch.
        found: The answer of the latest search that stopped, or -1.
    """

    order: Array
    search: CopelandSearch
    epoch: Array
    played: Array
    found: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class SCB(Learner[SCBState]):
    """Scalable Copeland bandits, for hundreds of arms, from the paper of `KLPAC`.

    Epoch r lasts T_r = 2**(2**r) rounds. It starts KL-PAC from nothing, with epsilon = 0 and
    delta = ln(T_r) / T_r, and if that stops, its answer duels itself for the rest. With few arms it is still
    exploring after 10,000 rounds. It recommends the latest answer. The structure is from memory of the
    paper, and has not been checked against it.

    Attributes:
        tuned: Whether to use the constants of Wu's code, which have no guarantee. Epochs then last 10**3 and
            10**6 rounds. In round s of an epoch, with g = 2 max(1, ln ln s), a pair is settled once
            n kl(its share of wins, 1/2) passes 0.51 (ln(4 s K) + g), and the intervals' level is
            0.51 (ln(4 T_r K) + g).
    """

    tuned: bool = field(default=False, metadata=STATIC)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tuned", as_switch("tuned", self.tuned))

    def init(self, key: Array, num_arms: int, horizon: int) -> SCBState:
        self.validate(num_arms, horizon)
        for_order, for_search = jax.random.split(key)
        search, zero = CopelandSearch.of(num_arms, random_words(for_search, 2)), count_zero()
        return SCBState(random_ranks(for_order, num_arms), search, zero, zero, zero - 1)

    @checked_select
    def select(self, state: SCBState, key: Array) -> Choice:
        pair = jnp.where(state.search.stopped, state.search.best, state.search.pair)
        return Choice(state.order[pair], pair)

    @checked_update
    def update(self, state: SCBState, choice: Choice, winner: ArrayLike) -> SCBState:
        played, won, search = state.played + 1, jnp.asarray(winner) == 0, state.search
        length = pick(jnp.asarray(_EPOCH_LENGTHS[self.tuned], float), state.epoch)
        is_counted = (choice.memo == search.pair).all() & ~search.stopped
        if self.tuned:
            search = _tuned_search_on(search, is_counted, won, played, length)
        else:
            search = search_on(search, is_counted, won, 0, jnp.log(length) / length)
        state = replace(
            state, search=search, played=played, found=jnp.where(search.stopped, search.best, state.found)
        )
        return only_if(played.astype(float) >= length, _next_epoch, state)

    def recommend(self, state: SCBState) -> Array:
        return pick(state.order, jnp.where(state.found < 0, state.search.best, state.found))

    @default_property
    def traits(self) -> Traits:
        return Traits(
            assumptions=[assumptions.NO_TIES],
            alternative="DTS",
            own_choices_only="it plays its matches in stages",
            no_late_answers="it plays its matches in stages",
        )


def _next_epoch(state: SCBState) -> SCBState:
    search = CopelandSearch.of(len(state.order), counter_words(state.search.seeds, -1 - np.arange(2)))
    search = replace(search, settled=state.search.settled, mark=state.search.mark + 1)
    return replace(state, search=search, epoch=state.epoch + 1, played=count_zero())


def _tuned_search_on(
    search: CopelandSearch, is_counted: Array, won: Array, played: Array, length: Array
) -> CopelandSearch:
    """Advances the search by one duel, with the constants of Wu's code."""
    s, K = played.astype(float), len(search.settled)
    g = 2 * jnp.log(jnp.maximum(jnp.log(s), math.e))
    record = search.match.record.after(jnp.asarray(True), won)
    ended = record.divergence > _WU_ALPHA * (jnp.log(4 * s * K) + g)
    match, level = either(ended, Match.fresh(), Match(record)), _WU_ALPHA * (jnp.log(4 * length * K) + g)
    return search.after(is_counted, match, ended, record.wins > record.losses, lambda _: level, 0)
