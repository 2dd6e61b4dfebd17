"""The multi-dueling bandit of Brost et al."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice
from jaxduel.learners.direct_calls import checked_select
from jaxduel.learners.multiway.sets import SetsState, SubsetLearner, uniform_subset
from jaxduel.numerics.draws import or_else, random_words
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import check_number


@pytree
@dataclass(frozen=True, kw_only=True)
class MDB(SubsetLearner):
    """Plays every arm that may be the Condorcet winner of a fixed matrix (Brost, Seldin, Cox and Lioma 2016).

    The candidates are the arms whose upper bounds against all others reach 1/2. A sole candidate plays
    alone. If there are several, it plays every arm that is a candidate under a wider bound. If there are
    none, it plays all the arms.

    The paper's sets can have any size, so this is its rule only when m = K. A set that does not fit is cut to
    m random arms, and then `MultiRUCB` does better. The paper's claims are experimental.

    Attributes:
        m: The most slots to play.
        alpha: The radius of the bounds is sqrt(alpha ln t / n).
        beta: The wider bound multiplies alpha by this. The defaults are not checked against the paper.
    """

    alpha: ArrayLike = 0.5
    beta: ArrayLike = 1.5

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("beta", self.beta, 1)

    @checked_select
    def select(self, state: SetsState, key: Array, m: ArrayLike | None = None) -> Choice:
        level = self._level(state.tally)
        candidates = state.deficits <= level
        pool = jnp.where(candidates.sum() > 1, state.deficits <= level * self.beta, or_else(candidates, True))
        return uniform_subset(random_words(key, self.m), pool, self.m if m is None else m, state.favourite)
