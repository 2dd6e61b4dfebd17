"""A judge's answer as a set of duels, which is the form in which other judges can change it."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.draws import bernoulli, other_than
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot, pick
from jaxduel.problem.feedback import NOBODY, Outcome, winner_table


@dataclass(frozen=True)
class Answer:
    """What a judge says about one round. Every table is [slots, slots].

    An answer that names only a winner counts as one duel, between the winner and its rival.

    Attributes:
        duels: 1 where the row's slot beat the column's, 1/2 both ways for a tie, and otherwise 0.
        chances: The probability that the row's slot had of beating the column's outright, if they met.
        winner, duel: As in an `Outcome`. After a tie they hold the result of a fair coin.
        rival: The slot that would be the winner if its duel with `winner` were reversed.
        m: The number of slots in play.
        is_a_winner: Whether the answer names only a winner.
        has_table: Whether the learner is given a table of wins, which it needs for a tie or for no answer.
        delay: How many rounds late the answer arrives, or None if it is never late.
        is_valid: False if a user's judge gave an impossible answer. It is None if that cannot happen.
    """

    duels: Array
    chances: Array
    winner: Any
    rival: Any
    duel: Any
    m: Any
    is_a_winner: bool
    has_table: bool
    delay: Any = None
    is_valid: Any = None

    @classmethod
    def of(cls, outcome: Outcome, rival: Any, P: Any, arms: Array, m: Any, is_a_winner: bool) -> "Answer":
        """Makes an answer of an outcome that was drawn from the preferences P."""
        duels = _pair(outcome.winner, rival, len(arms)).astype(float) if is_a_winner else outcome.wins
        chances, has_table = fusion_barrier(P[arms[:, None], arms]), outcome.wins is not None
        return cls(duels, chances, outcome.winner, rival, outcome.duel, m, is_a_winner, has_table)

    @property
    def has_one_duel(self) -> bool:
        return self.is_a_winner or len(self.duels) == 2

    @property
    def outcome(self) -> Outcome:
        """What the learner is told."""
        if not self.has_table:
            return Outcome(self.winner)
        wins = self.duels
        if self.is_a_winner and len(wins) > 2:  # A winner beats all the others, but a tie shows only itself.
            wins = jnp.where((wins == 1).any(), winner_table(self.winner, len(wins), self.m), wins)
        return Outcome(self.winner, wins, self.duel)

    def reversed_with(self, probability: Any, words: Array) -> "Answer":
        """Reverses each win of slot a over slot b with `probability[a, b]`, by the random `words[a, b]`."""
        moved = self.chances * probability
        answer = self.reversed_where(fusion_barrier(bernoulli(words, probability)))
        return replace(answer, chances=self.chances - moved + moved.T)

    def reversed_where(self, mask: Array) -> "Answer":
        """Reverses each win of slot a over slot b for which `mask[a, b]` is true."""
        reverse = mask & (self.duels == 1)
        reverse |= reverse.T
        answer = replace(self, duels=jnp.where(reverse, self.duels.T, self.duels))
        if self.winner is not None:
            swap = (reverse & _pair(self.winner, self.rival, len(mask))).any()
            winner, rival = jnp.where(swap, self.rival, self.winner), jnp.where(swap, self.winner, self.rival)
            answer = replace(answer, winner=winner, rival=rival)
        if self.duel is not None:
            swap = (reverse[0] & one_hot(self.m - 1, len(mask))).any() & (self.duel != NOBODY)
            answer = replace(answer, duel=jnp.where(swap, 1 - self.duel, self.duel))
        return answer

    def moved_to(self, slots: Array, word: Array) -> "Answer":
        """Returns the answer in which what happened to slot a has happened to `slots[a]`."""
        sources = (one_hot(slots, len(slots)) * jnp.arange(len(slots), dtype=jnp.int32)[:, None]).sum(0)

        def table(old: Array) -> Array:
            return pick(pick(old[:, None], sources).T[:, None], sources).T

        def slot(old: Any) -> Any:
            return None if old is None else jnp.where(old < 0, NOBODY, pick(slots, old))

        duels, duel = table(self.duels), self.duel
        if duel is not None:
            won, lost = pick(duels[0], self.m - 1), pick(duels[:, 0], self.m - 1)
            duel = jnp.where(won + lost > 0, (~bernoulli(word, won)).astype(jnp.int32), NOBODY)
        moved = {"winner": slot(self.winner), "rival": slot(self.rival), "duel": duel}
        return replace(self, duels=duels, chances=table(self.chances), **moved)


def any_rival(winner: Array, word: Array, slots: int, m: Any) -> Array:
    """Returns a uniform slot in play other than `winner`."""
    return 1 - winner if slots == 2 else other_than(word, winner, m)


def _pair(row: Any, column: Any, slots: int) -> Array:
    """Returns a mask that is true only at [row, column]. It is all false if either is NOBODY."""
    return one_hot(row, slots)[:, None] & one_hot(column, slots)[None]
