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
    """Returns the confidence radius sqrt(ln(4 n**2 / delta) / 2n), which holds for all n at once.

    `surprise` is ln(1 / delta).
    """
    n = jnp.maximum(duels, 1).astype(float)
    return jnp.where(duels > 0, jnp.sqrt((quick.log(2 * n) + surprise / 2) / n), jnp.inf)


def surprise_of(delta: ArrayLike, shares: ArrayLike = 1) -> Array:
    """Returns ln(shares / delta), without forming the quotient, which might overflow."""
    return jnp.log(jnp.asarray(shares, float)) - jnp.log(jnp.asarray(delta, float))


class Test(NamedTuple):
    """The rule that ends a match. `surprise` is ln(1 / delta).

    A match ends once its margin is further from `centre` than the confidence radius minus `slack`, or once it
    has had more than `longest` duels.
    """

    surprise: Any
    centre: Any = 0.0
    slack: Any = 0.0
    longest: Any = math.inf


def sign(surprise: Array) -> Test:
    """Returns the test in which the better arm wins. It never ends on a tie."""
    return Test(surprise)


def better(epsilon: ArrayLike, surprise: Array) -> Test:
    """Returns the test in which the better arm wins, provided that it leads by epsilon."""
    return Test(surprise, slack=epsilon, longest=(math.log(2) + surprise) / (2 * epsilon**2))


def exceeds(low: Any, high: Any, surprise: Array) -> Test:
    """Returns the test that the first arm wins if it leads by `high`, and loses if by at most `low`."""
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
        """Adds a duel. Returns the match (reset if it ended), whether it ended, and if the first arm won."""
        record = self.record.after(jnp.asarray(True), won)
        excess = record.margin - test.centre
        ended = (abs(excess) > radius(record.duels, test.surprise) - test.slack) | (
            record.duels.astype(float) > test.longest
        )
        ended = fusion_barrier(ended)
        return Match(Record(*(jnp.where(ended, 0, x) for x in record))), ended, ended & (excess > 0)
