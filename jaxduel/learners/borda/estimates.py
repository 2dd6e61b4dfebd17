"""Borda scores estimated from the mean feedback of every pair, in O(K) work a duel."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.indexing import one_hot, tick
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.sums import Sum


class PairRecord(NamedTuple):
    """One unordered pair's record, just after a duel.

    Attributes:
        position: Where the pair lies in a table of `table_size` entries.
        duels: Its duels so far.
        margin: The mean of g - 1/2 in those duels, from the side of its lower-numbered arm.
    """

    position: Array
    duels: Array
    margin: Array


def table_size(num_arms: int) -> int:
    """The number of unordered pairs. An arm paired with itself has an entry too, which nothing reads."""
    return num_arms * (num_arms + 1) // 2


@pytree
@dataclass(frozen=True)
class BordaEstimates:
    """Running estimates of the Borda scores.

    A duel of x and y with feedback g counts as g for (x, y) and as 1 - g for (y, x). Self-duels are ignored.

    Attributes:
        pair_counts: Each pair's number of duels.
        pair_sums: Each pair's sum of g - 1/2.
        duels: int[K], each arm's number of duels.
        margins: [K], each arm's mean of g - 1/2 against an opponent, summed over its opponents.
    """

    pair_counts: Array
    pair_sums: Sum
    duels: Array
    margins: Sum

    @classmethod
    def empty(cls, num_arms: int) -> "BordaEstimates":
        pairs, arms = (table_size(num_arms),), (num_arms,)
        return cls(jnp.zeros(pairs, jnp.int32), Sum.zeros(pairs), jnp.zeros(arms, jnp.int32), Sum.zeros(arms))

    @property
    def scores(self) -> Array:
        """[K]: the estimated Borda scores. A pair that has not met counts as 1/2."""
        return 0.5 + self.margins.value / (self.duels.shape[-1] - 1)

    def add(self, duel: Array, g: Array) -> tuple["BordaEstimates", PairRecord]:
        """Counts one duel. Returns the new estimates, and the new record of that pair."""
        x, y = duel
        low, high = jnp.minimum(x, y), jnp.maximum(x, y)
        at = (high * (high + 1) >> 1) + low
        count = self.pair_counts[at]
        before = Sum(self.pair_sums.value[at], self.pair_sums.residual[at])
        after = before.add(jnp.where(x < y, g - 0.5, 0.5 - g))
        margin = after.value / (count + 1).astype(float)
        change = margin - before.value / jnp.maximum(count, 1).astype(float)

        is_low, is_high = one_hot(low, len(self.duels)), one_hot(high, len(self.duels))
        estimates = BordaEstimates(
            self.pair_counts.at[at].set(count + 1),
            Sum(
                self.pair_sums.value.at[at].set(after.value),
                self.pair_sums.residual.at[at].set(after.residual),
            ),
            tick(self.duels, is_low != is_high),
            self.margins.add(jnp.where(is_low, change, 0) - jnp.where(is_high, change, 0)),
        )
        return estimates, PairRecord(at, count + 1, margin)
