"""Active top-k."""

from dataclasses import dataclass, field

import jax.numpy as jnp
from jax import Array

from jaxduel.learners.stopping.borda_sweeps import Scores, SweepsForBorda
from jaxduel.learners.stopping.match import surprise_of
from jaxduel.numerics.indexing import count
from jaxduel.numerics.pytree import STATIC, pytree
from jaxduel.problem import goals
from jaxduel.problem.checks import InputError, check_number, whole_number


@pytree
@dataclass(frozen=True, kw_only=True)
class ActiveTopK(SweepsForBorda):
    """The k arms of any matrix with the best Borda scores (Heckel, Shah, Ramchandran and Wainwright 2019).

    In each sweep, every active arm duels a uniform other arm. With l = ln(K / delta), the radius after t
    sweeps is 2 sqrt((l + 0.75 ln l + 1.5 ln(1 + ln(t / 2))) / 2t). An arm is accepted once it leads the best
    arm outside the top k by the radius, and dropped once it trails the worst arm inside by as much. The
    learner stops once the gap between those two exceeds the radius minus epsilon; the paper has epsilon = 0.
    The radius is the one used for the authors' figures.

    Attributes:
        k: From 1 to K - 1. The answer is k arms, in no guaranteed order.
        epsilon: The tolerance of the answer.
        delta: With probability 1 - delta, each has a Borda score within epsilon of the k-th best. The radius
            is recalled to need delta <= 0.14.
    """

    k: int = field(default=1, metadata=STATIC)

    _MAY_BE_EXACT = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", whole_number("k", self.k, least=1))

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        if self.k >= num_arms:
            raise InputError(f"k is {self.k}, but there are only {num_arms} arms; ask for fewer than all.")
        check_number("delta", self.delta, 0, 0.14 + 1e-7, strict=True)

    def _test(self, scores: Scores) -> tuple[Array, Array]:
        surprise, t = surprise_of(self.delta, len(scores.wins)), scores.sweeps.astype(float)
        margin = 2 * jnp.sqrt(
            (surprise + 0.75 * jnp.log(surprise) + 1.5 * jnp.log1p(jnp.log(t / 2))) / (2 * t)
        )
        places, wins = self.k - count(scores.standing > 0), scores.wins
        as_good = count(scores.active[None] & (wins[None] >= wins[:, None]))
        last_in, first_out = (
            jnp.where(scores.active & (as_good >= n), wins, 0).max() for n in (places, places + 1)
        )
        verdicts = jnp.where(
            scores.lead_over(first_out) > margin, 1, jnp.where(scores.lead_over(last_in) < -margin, -1, 0)
        )
        standing = jnp.where(scores.active, verdicts.astype(jnp.int32), scores.standing)
        return standing, (last_in - first_out).astype(float) / t > margin - self.epsilon

    def _answer(self, search: Scores) -> Array:
        return search.ranking[: self.k]

    def is_correct(self, answer: Array, matrix: Array) -> Array:
        return goals.is_borda_top(answer, matrix, self.epsilon)
