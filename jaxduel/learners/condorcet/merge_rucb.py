"""MergeRUCB and MergeDTS."""

import abc
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Traits, default_property
from jaxduel.learners.condorcet import batches
from jaxduel.learners.pairs import Tally
from jaxduel.learners.posterior import Posterior
from jaxduel.learners.stopping.match import surprise_of
from jaxduel.learners.stopping.sequential import SequentialLearner
from jaxduel.numerics.beta import sample_beta
from jaxduel.numerics.draws import largest, random_argmax, random_words, uniform_among
from jaxduel.numerics.hints import rarely
from jaxduel.numerics.indexing import count, first_in
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree
from jaxduel.problem import assumptions, goals
from jaxduel.problem.checks import InputError, check_number, whole_number


@pytree
@dataclass(frozen=True)
class Merging:
    """The duels, and the batches.

    Attributes:
        posterior: For MergeDTS.
        labels: int[K], each arm's batch, or -1 once it is dropped.
        few: With at most so many arms left, batches are merged.
    """

    tally: Tally
    posterior: Posterior | None
    labels: Array
    few: Array
    pair: Array

    @property
    def stopped(self) -> Array:
        return count(self.labels >= 0) == 1

    @property
    def best(self) -> Array:
        return first_in(largest(count(self.tally.all.wins > self.tally.all.losses), self.labels >= 0))


@dataclass(frozen=True, kw_only=True)
class _Merges(SequentialLearner[Merging]):
    """It writes only the duel within a batch."""

    delta: ArrayLike = 0.01
    alpha: ArrayLike = 1.01
    offset: ArrayLike | None = None
    batch_size: int = field(default=4, metadata=STATIC)

    _WORDS = 8

    @abc.abstractmethod
    def _duel(self, search: Merging, mates: Array, level: Array, words: Array) -> tuple[Array, Array]: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "batch_size", whole_number("batch_size", self.batch_size, least=2))

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("alpha", self.alpha, 0, strict=True)
        check_number("offset", self.offset, 0, optional=True)
        if self.offset is None and is_concrete(self.alpha) and np.asarray(self.alpha) <= 0.5:
            raise InputError("With alpha at most 1/2 there is no default offset; give one, such as 4e5.")

    def _start(self, key: Array, num_arms: int) -> Merging:
        labels = jnp.arange(num_arms, dtype=jnp.int32) // self.batch_size
        tally = replace(Tally.empty(key, num_arms), ranks=jnp.arange(num_arms, dtype=jnp.int32))
        search = Merging(tally, self._posterior(num_arms), labels, jnp.int32(num_arms // 2), labels[:2])
        return jax.jit(type(self)._with_duel)(self, search, random_words(key, self._WORDS))

    def _advance(self, search: Merging, won: Array, words: Array) -> Merging:
        tally, labels = search.tally.add(search.pair, ~won), search.labels
        due = (labels.max() > 0) & (count(labels >= 0) <= search.few)
        labels = rarely(due, lambda own: batches.merged(own, self.batch_size), labels, labels)
        posterior = search.posterior and search.posterior.refreshed(tally, search.pair)
        return self._with_duel(
            Merging(tally, posterior, labels, jnp.where(due, search.few // 2, search.few), search.pair), words
        )

    def _with_duel(self, search: Merging, words: Array) -> Merging:
        level, labels = self._level(search.tally), search.labels
        batch, beats = (search.tally.round + 1) % (labels.max() + 1), search.tally.all.lead > level
        due = batches.is_untidy(labels, batch, beats)
        labels, batch = rarely(
            due, lambda given: batches.tidied(*given), (labels, batch, beats, words[:2]), (labels, batch)
        )
        return replace(
            search, labels=labels, pair=jnp.stack(self._duel(search, labels == batch, level, words[2:]))
        )

    def _level(self, tally: Tally) -> Array:
        """alpha ln(t + C). The default C may not fit in a float."""
        alpha = jnp.asarray(self.alpha, float)
        if self.offset is not None:
            return alpha * jnp.log(tally.round.astype(float) + 1 + self.offset)
        log_offset = surprise_of(self.delta, (4 * alpha - 1) / (2 * alpha - 1) * tally.num_arms**2) / (
            2 * alpha - 1
        )
        return alpha * jnp.logaddexp(tally.log_round, log_offset)

    def _posterior(self, num_arms: int) -> Posterior | None:
        return None

    def is_correct(self, answer: Array, matrix: Array) -> Array:
        return goals.is_condorcet(answer, matrix, 0)

    @default_property
    def traits(self) -> Traits:
        return replace(super().traits, assumptions=[assumptions.WINNER_AND_FEW_TIES], alternative="DTS")


@pytree
@dataclass(frozen=True, kw_only=True)
class MergeRUCB(_Merges):
    """Finds the Condorcet winner of many arms within small batches (Zoghi, Whiteson and de Rijke 2015).

    It visits the batches in turn. With the radius sqrt(alpha ln(t + offset) / n), it drops the arms that a
    mate is sure to beat. Then a uniform arm of the batch meets the mate with the highest upper bound against
    it. Each time half of the arms are gone, batches are merged. It stops with the last arm, which duels
    itself. Its regret is O(K ln T). The rule follows Li's code, except that a lone arm joins the next batch.

    Attributes:
        delta: The confidence. It only sets the default `offset`.
        alpha: The theory needs more than 1/2.
        offset: By default ((4 alpha - 1) K**2 / ((2 alpha - 1) delta))**(1 / (2 alpha - 1)).
        batch_size: At the start. Li's tuned constants, with no guarantee, are 8 with alpha=0.8**6 and
            offset=4e5.
    """

    def _duel(self, search: Merging, mates: Array, level: Array, words: Array) -> tuple[Array, Array]:
        arm, tally = uniform_among(words[0], mates), search.tally
        return arm, random_argmax(
            words[1], tally.of(arm).reversed.upper_margin(level), mates & tally.others(arm)
        )


@pytree
@dataclass(frozen=True, kw_only=True)
class MergeDTS(_Merges):
    """`MergeRUCB` with Thompson sampling within a batch (Li, Markov, de Rijke and Zoghi 2020).

    The first arm has the most wins in a matrix drawn from the Beta posteriors. It meets the mate that does
    worst against it in a fresh draw, so that weak arms go quickly. The rule follows the authors' code.

    Attributes:
        delta: As in `MergeRUCB`.
        alpha: As in `MergeRUCB`.
        offset: As in `MergeRUCB`.
        batch_size: As in `MergeRUCB`. The tuned batch size is 16.
    """

    def _posterior(self, num_arms: int) -> Posterior:
        return Posterior.flat(num_arms)

    def _duel(self, search: Merging, mates: Array, level: Array, words: Array) -> tuple[Array, Array]:
        assert search.posterior is not None
        arm = random_argmax(words[0], search.posterior.drawn_wins(words[2:4], mates), mates)
        own = search.tally.of(arm)
        drawn = sample_beta(words[4:], own.wins + 1, own.losses + 1)
        return arm, random_argmax(words[1], drawn, mates & search.tally.others(arm))
