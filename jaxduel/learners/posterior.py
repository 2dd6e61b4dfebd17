"""Samples who beats whom from the Beta posteriors of all pairs.

Only whether each sample exceeds 1/2 matters. That is a Bernoulli draw, and its probability changes for only
one pair in each round.
"""

import functools
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.learners.pairs import Tally
from jaxduel.numerics.beta import chance_above_half
from jaxduel.numerics.draws import counter_words
from jaxduel.numerics.hints import runs_first
from jaxduel.numerics.pytree import pytree

_SCALE = 2**30
# On CPU, XLA writes all terms of a sum to memory if an axis has over 32. So rows are kept in groups.
# A group fills the vector registers by itself, and the sums are twice as fast with the runs first.
_WIDEST_GROUP = 32


@pytree
@dataclass(frozen=True)
class Posterior:
    """Quantities derived from each pair's record. Each table is [K, groups, width], padded with zeros.

    Attributes:
        tickets: The posterior probability that the row is the better arm, times 2**30.
        leads: Each pair's `Record.lead`.
    """

    tickets: Array
    leads: Array

    @classmethod
    def flat(cls, num_arms: int) -> "Posterior":
        row, column = _cells(num_arms)
        tickets = np.where((row != column) & (column < num_arms), _SCALE // 2, 0)
        return cls(jnp.asarray(tickets, jnp.int32), jnp.zeros(tickets.shape))

    def refreshed(self, tally: Tally, arms: Array) -> "Posterior":
        """Recomputes the entries of the pair `arms`, from a `tally` that includes their latest duel."""
        record = tally.between(*arms)
        # The smaller chance is the one that a float holds accurately.
        smaller = chance_above_half(jnp.minimum(*record), jnp.maximum(*record))
        behind = jnp.stack([record.wins < record.losses, record.wins >= record.losses])
        smaller_scaled = jnp.round(smaller * _SCALE).astype(jnp.int32)
        tickets = jnp.where(arms[0] == arms[1], 0, jnp.where(behind, smaller_scaled, _SCALE - smaller_scaled))
        both_ways = arms, *jnp.divmod(arms[::-1], self.tickets.shape[-1])
        return Posterior(
            self.tickets.at[both_ways].set(tickets),
            self.leads.at[both_ways].set(record.lead * jnp.array([1.0, -1.0])),
        )

    def drawn_wins(self, words: Array, among: Array | None = None) -> Array:
        """Returns int[K]: how many arms in the mask `among` each arm beats, in one posterior sample."""
        row, column = _cells(len(self.tickets))
        word = counter_words(words, np.maximum(row, column) * len(row) + np.minimum(row, column))
        # The two sides of a pair get complementary draws, so exactly one of them wins.
        draw = (jnp.where(row < column, word, ~word) >> 2).astype(jnp.int32)
        counted = True if among is None else among[np.minimum(column[:1], len(row) - 1)]
        return ((draw < runs_first(self.tickets)) & counted).sum((1, 2), dtype=jnp.int32)

    def sure_losses(self, level: Array) -> Array:
        """Returns int[K]: how many of each arm's upper confidence bounds are below 1/2."""
        # Adding the groups first is four times faster on a CPU than one sum over both axes.
        leads = runs_first(self.leads)
        groups = ((leads[:, i] < -level).astype(jnp.int32) for i in range(leads.shape[1]))
        return functools.reduce(jnp.add, groups).sum(-1, dtype=jnp.int32)


def _cells(num_arms: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of a table."""
    width = min(num_arms, _WIDEST_GROUP)
    row, group, member = np.indices((num_arms, -(-num_arms // width), width), np.int32)
    return row, group * width + member
