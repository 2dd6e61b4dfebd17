"""Successive Elimination for the Borda winner."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxduel.learners.stopping.borda_sweeps import Scores, SweepsForBorda
from jaxduel.learners.stopping.match import radius, surprise_of
from jaxduel.numerics.draws import largest
from jaxduel.numerics.indexing import first_in, one_hot
from jaxduel.numerics.pytree import pytree
from jaxduel.problem import goals


@pytree
@dataclass(frozen=True, kw_only=True)
class SuccessiveElimination(SweepsForBorda):
    """The Borda winner of any matrix (Jamieson, Katariya, Deshpande and Nowak 2015).

    In each sweep, all active arms duel one arm, drawn from all K. With f = K / (K - 1), an arm is dropped
    once its score is f sqrt(2 ln(4 K t**2 / delta) / t) behind the leader's after t sweeps. It stops once all
    others are within epsilon of being dropped; the paper has epsilon = 0, and never stops on a tie. Its
    optional test for sparse matrices is left out. The rule follows third parties' code and recollection, and
    has not been checked against the paper.

    Attributes:
        epsilon: The tolerance of the answer.
        delta: With probability 1 - delta, the answer has a Borda score within epsilon of the best.
    """

    _SHARES_OPPONENT, _MAY_BE_EXACT = True, True

    def _test(self, scores: Scores) -> tuple[Array, Array]:
        K, f = len(scores.wins), len(scores.wins) / (len(scores.wins) - 1)
        margin = 2 * f * radius(scores.sweeps, surprise_of(self.delta, K))
        behind = -f * scores.lead_over(jnp.where(scores.active, scores.wins, 0).max())
        rivals = scores.active & ~one_hot(first_in(largest(scores.wins, scores.active)), K)
        return jnp.where(behind > margin, -1, scores.standing), (
            ~rivals | (behind > margin - self.epsilon)
        ).all()

    def is_correct(self, answer: Array, matrix: Array) -> Array:
        return goals.is_borda_top(answer, matrix, self.epsilon)
