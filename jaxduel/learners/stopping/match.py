"""A match: two arms duel until a test can tell which wins."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import count_zero
from jaxduel.learners.pairs import Record
from jaxduel.numerics import quick
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.pytree import pytree


def radius(duels: Array, surprise: ArrayLike) -> Array:
    """sqrt(ln(4 n**2 / delta) / 2n), which holds for all n at once. `surprise` is ln(1 / delta)."""
    n = jnp.maximum(duels, 1).astype(float)
    return jnp.where(duels > 0, jnp.sqrt((quick.log(2 * n) + surprise / 2) / n), jnp.inf)


def surprise_of(delta: ArrayLike, shares: ArrayLike = 1) -> Array:
    """ln(shares / delta). The quotient itself might not fit in a float."""
    return jnp.log(jnp.asarray(shares, float)) - jnp.log(jnp.asarray(delta, float))


class Test(NamedTuple):
    """A match ends once the margin is further than the radius less `slack` from `centre`, or is too long."""

    surprise: Any
    centre: Any = 0.0
    slack: Any = 0.0
    longest: Any = math.inf


def sign(surprise: Array) -> Test:
    """The better arm wins. A tie never ends."""
    return Test(surprise)


def better(epsilon: ArrayLike, surprise: Array) -> Test:
    """The better arm wins, if it leads by epsilon."""
    return Test(surprise, slack=epsilon, longest=(math.log(2) + surprise) / (2 * epsilon**2))


def exceeds(low: Any, high: Any, surprise: Array) -> Test:
    """The first arm wins if it leads by `high`, and loses if it leads by at most `low`."""
    return Test(surprise, centre=(low + high) / 2, longest=2 * (math.log(2) + surprise) / (high - low) ** 2)


@pytree
@dataclass(frozen=True)
class Match:
    """The first arm's record against the second."""

    record: Record

    @classmethod
    def fresh(cls) -> "Match":
        return cls(Record(count_zero(), count_zero()))

    def after(self, won: Array, test: Test) -> tuple["Match", Array, Array]:
        """After a duel: the match, fresh if it has ended; whether it has; and if the first arm won it."""
        record = self.record.after(jnp.asarray(True), won)
        excess = record.margin - test.centre
        ended = (abs(excess) > radius(record.duels, test.surprise) - test.slack) | (
            record.duels.astype(float) > test.longest
        )
        ended = fusion_barrier(ended)
        return Match(Record(*(jnp.where(ended, 0, x) for x in record))), ended, ended & (excess > 0)
