"""Seq-Eliminate and Mallows MPI: each arm in turn challenges the best arm so far."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxduel.learners.base import Traits, count_zero, default_property
from jaxduel.learners.stopping.match import Match, Test, exceeds, sign, surprise_of
from jaxduel.learners.stopping.sequential import PACLearner, SequentialLearner
from jaxduel.numerics.indexing import tick
from jaxduel.numerics.pytree import pytree
from jaxduel.problem import assumptions, goals


@pytree
@dataclass(frozen=True)
class Ladder:
    """One pass over `size` arms, in which `challenger` is playing `best`, the best arm so far."""

    challenger: Array
    best: Array
    match: Match
    size: Array

    @classmethod
    def of(cls, num_arms: int) -> "Ladder":
        return cls(count_zero() + 1, count_zero(), Match.fresh(), jnp.int32(num_arms))

    @property
    def pair(self) -> Array:
        return jnp.stack([self.challenger, self.best])

    @property
    def stopped(self) -> Array:
        return self.challenger == self.size

    def after(self, won: Array, test: Test) -> "Ladder":
        match, ended, ousted = self.match.after(won, test)
        return Ladder(
            tick(self.challenger, ended), jnp.where(ousted, self.challenger, self.best), match, self.size
        )


@pytree
@dataclass(frozen=True, kw_only=True)
class SeqEliminate(PACLearner[Ladder]):
    """The best arm by one pass (Falahatgar, Hao, Orlitsky, Pichapati and Ravindrakumar 2017).

    A challenger takes over if it leads the holder by epsilon, and fails if it does not lead at all, each with
    confidence delta / K. It takes O(K ln(K/delta) / epsilon**2) duels, and needs strong stochastic
    transitivity. The rule is from excerpts of the paper; the guarantee is recalled, and has not been checked.

    Attributes:
        epsilon: The tolerance of the answer.
        delta: With probability 1 - delta, the answer beats every arm with probability 1/2 - epsilon or more.
    """

    def _start(self, key: Array, num_arms: int) -> Ladder:
        return Ladder.of(num_arms)

    def _advance(self, search: Ladder, won: Array, words: Array) -> Ladder:
        return search.after(won, exceeds(0, self.epsilon, surprise_of(self.delta, search.size)))

    def is_correct(self, answer: Array, matrix: Array) -> Array:
        return goals.is_condorcet(answer, matrix, self.epsilon)

    @default_property
    def traits(self) -> Traits:
        return replace(
            super().traits, assumptions=[assumptions.strong_transitivity()], alternative="CertifiedTS"
        )


@pytree
@dataclass(frozen=True, kw_only=True)
class MallowsMPI(SequentialLearner[Ladder]):
    """The very best arm by one pass (Busa-Fekete, Hüllermeier and Szörényi 2014).

    Each match goes on until the better arm is known with confidence delta / K, so it never ends on a tie. It
    needs a total order; the Mallows model serves only its bound. The rule follows duelpy's code, and has not
    been checked against the paper.

    Attributes:
        delta: With probability 1 - delta, the answer is the Condorcet winner.
    """

    def _start(self, key: Array, num_arms: int) -> Ladder:
        return Ladder.of(num_arms)

    def _advance(self, search: Ladder, won: Array, words: Array) -> Ladder:
        return search.after(won, sign(surprise_of(self.delta, search.size)))

    def is_correct(self, answer: Array, matrix: Array) -> Array:
        return goals.is_condorcet(answer, matrix, 0)

    @default_property
    def traits(self) -> Traits:
        return replace(super().traits, assumptions=[assumptions.STRICT_ORDER], alternative="CertifiedTS")
