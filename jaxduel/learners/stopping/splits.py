"""Quicksort's splits, and the wins that they imply under Plackett-Luce."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import count_zero
from jaxduel.learners.pairs import Record
from jaxduel.learners.stopping.match import radius, surprise_of
from jaxduel.learners.stopping.sweep import Sweep
from jaxduel.numerics.draws import uniform_among
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot, tick
from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True)
class Splits:
    """The wins so far, and the split in progress: a sweep of a set against one of its arms, the pivot."""

    wins: Array
    pivot: Array
    sweep: Sweep

    @classmethod
    def first(cls, num_arms: int) -> "Splits":
        """Starts a split of all arms around arm 0, which is random because the arms are shuffled."""
        return cls(jnp.zeros((num_arms, num_arms), jnp.int32), count_zero(), Sweep.of(~one_hot(0, num_arms)))

    @property
    def pair(self) -> Array:
        return jnp.stack([self.sweep.arm, self.pivot])

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        """Masks of the arms that have beaten the pivot, the pivot, and the rest of the set."""
        sweep = self.sweep
        return sweep.winners, one_hot(self.pivot, len(self.wins)), sweep.arms & ~sweep.winners

    def after(self, won: Array) -> "Splits":
        """Records a duel. When the split ends, each part counts as beating all later parts, met or not."""
        above, pivot, below = (moved := replace(self, sweep=self.sweep.after(won))).parts
        beats = (above[:, None] & (pivot | below)[None]) | (pivot[:, None] & below[None])
        return replace(moved, wins=tick(self.wins, beats & moved.sweep.is_over))

    def again(self, word: Array, arms: Array) -> "Splits":
        """Starts a new split of these arms, around a random pivot."""
        pivot = uniform_among(word, arms)
        return Splits(self.wins, pivot, Sweep.of(arms & ~one_hot(pivot, len(arms))))

    def least_leads(self, delta: ArrayLike) -> Array:
        """Returns [K, K] lower confidence bounds on P - 1/2, with -infinity on the diagonal."""
        record = Record(self.wins, self.wins.T)
        return fusion_barrier(record.margin - radius(record.duels, surprise_of(delta, self.wins.size)))
