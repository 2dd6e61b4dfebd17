"""A sweep: some arms each duel once, in turn."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.indexing import first_in, one_hot
from jaxduel.numerics.pytree import pytree


@pytree
@dataclass(frozen=True)
class Sweep:
    """A sweep in progress. It must include at least one arm.

    Attributes:
        arms: bool[K], the arms that take part.
        arm: The arm whose turn it is, or K once the sweep is over.
        winners: bool[K], the arms that have won their duel.
    """

    arms: Array
    arm: Array
    winners: Array

    @classmethod
    def of(cls, arms: Array) -> "Sweep":
        return cls(arms, first_in(arms), jnp.zeros_like(arms))

    @property
    def is_over(self) -> Array:
        return self.arm == len(self.arms)

    def after(self, won: Array) -> "Sweep":
        winners = self.winners | (one_hot(self.arm, len(self.arms)) & won)
        return Sweep(self.arms, first_in(self.arms, after=self.arm), winners)
