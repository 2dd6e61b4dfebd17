"""Sweeps that estimate Borda scores: each active arm duels a random opponent."""

import abc
from dataclasses import dataclass, replace
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxduel.learners.base import count_zero
from jaxduel.learners.stopping.sequential import PACLearner
from jaxduel.learners.stopping.sweep import Sweep
from jaxduel.numerics.draws import integer_below, largest, other_than, random_words
from jaxduel.numerics.indexing import first_in, one_hot, tick
from jaxduel.numerics.pytree import either, pytree


@pytree
@dataclass(frozen=True)
class Scores:
    """The results of the completed sweeps, and the sweep in progress.

    Attributes:
        sweeps: The number of completed sweeps.
        wins: int[K], each arm's wins in those sweeps.
        standing: int[K]: 0 for an active arm, 1 for one that is accepted, and -1 for one that is dropped.
    """

    sweeps: Array
    wins: Array
    standing: Array
    sweep: Sweep
    opponent: Array
    best: Array
    stopped: Array

    @property
    def pair(self) -> Array:
        return jnp.stack([self.sweep.arm, self.opponent])

    @property
    def active(self) -> Array:
        return self.standing == 0

    @property
    def ranking(self) -> Array:
        return jnp.lexsort((-self.wins, -self.standing))

    def lead_over(self, wins: Array) -> Array:
        """Returns [K]: how far each arm's share of wins exceeds that of an arm with `wins` wins."""
        return (self.wins - wins).astype(float) / self.sweeps.astype(float)


@dataclass(frozen=True, kw_only=True)
class SweepsForBorda(PACLearner[Scores]):
    """A learner that sweeps over the active arms. Subclasses write only `_test`."""

    _WORDS = 1
    _SHARES_OPPONENT: ClassVar[bool] = False
    """Whether all duels of a sweep share one opponent, which then takes no turn of its own."""

    @abc.abstractmethod
    def _test(self, scores: Scores) -> tuple[Array, Array]:
        """Returns the arms' new standing after a sweep, and whether to stop."""

    def _start(self, key: Array, num_arms: int) -> Scores:
        zeros, zero = jnp.zeros(num_arms, jnp.int32), count_zero()
        scores = Scores(zero, zeros, zeros, Sweep.of(zeros == 0), zero, zero, jnp.asarray(False))
        return self._with_opponent(scores, jnp.asarray(True), random_words(key, 1)[0])

    def _advance(self, search: Scores, won: Array, words: Array) -> Scores:
        search = replace(search, sweep=(sweep := search.sweep.after(won)))
        scores = replace(search, sweeps=search.sweeps + 1, wins=tick(search.wins, sweep.winners))
        standing, stopped = self._test(scores)
        best = first_in(largest(scores.wins, largest(standing)))
        scores = replace(scores, standing=standing, sweep=Sweep.of(standing == 0), best=best, stopped=stopped)
        return self._with_opponent(either(sweep.is_over, scores, search), sweep.is_over, words[0])

    def _with_opponent(self, scores: Scores, is_new: Array, word: Array) -> Scores:
        """Draws the next opponent: any other arm, or if it is shared, one for each new sweep."""
        if not self._SHARES_OPPONENT:
            return replace(scores, opponent=other_than(word, scores.sweep.arm, len(scores.wins)))
        opponent = integer_below(word, len(scores.wins))
        sweep = Sweep.of(scores.active & ~one_hot(opponent, len(scores.wins)))
        return either(is_new, replace(scores, sweep=sweep, opponent=opponent), scores)
