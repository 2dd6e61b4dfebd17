"""A pass over an environment's matrices before any round is played."""

from dataclasses import dataclass
from typing import NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.environments.base import Environment
from jaxduel.numerics.pytree import pytree, vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import InputError, within
from jaxduel.problem.matrices import first_or_none, is_valid, unbeaten, validate_matrix
from jaxduel.problem.objectives import FOR_CYCLES, NO_CONDORCET_WINNER, Needs, Objective

_ROUNDS_AT_ONCE, _CELLS_AT_ONCE = 512, 2**16


@pytree
@dataclass(frozen=True)
class Survey:
    """What holds over all rounds.

    Attributes:
        first_invalid: The first round whose matrix is not a preference matrix, or 0.
        first_winnerless: The first round with no Condorcet winner, or 0.
        candidates: bool[K], the arms that are a Condorcet winner in every round.
        leads: [K, K], the sum of P - 1/2, if it was asked for.
    """

    first_invalid: Array
    first_winnerless: Array
    candidates: Array
    leads: Sum | None

    @property
    def winner(self) -> Array:
        return first_or_none(self.candidates)

    def supports(self, objective: Objective) -> Array:
        """Whether regret is defined."""
        met = {
            Needs.NOTHING: jnp.asarray(True),
            Needs.ONE_WINNER: self.candidates.any(),
            Needs.A_WINNER_EACH_ROUND: self.first_winnerless == 0,
        }
        return (self.first_invalid == 0) & met[objective.needs]

    def then(self, later: "Survey") -> "Survey":
        return Survey(
            jnp.where(self.first_invalid > 0, self.first_invalid, later.first_invalid),
            jnp.where(self.first_winnerless > 0, self.first_winnerless, later.first_winnerless),
            self.candidates & later.candidates,
            self.leads and later.leads and self.leads.add(later.leads.value),
        )


def survey(env: Environment, horizon: Array, summed: bool) -> Survey:
    def of_rounds(earlier: Array, lengths: Array | int) -> Survey:
        """Surveys the phases that follow the rounds in `earlier`. Any past the horizon repeat round 1."""
        played = (earlier >= 0) & (earlier < horizon)
        rounds = jnp.where(played, earlier + 1, 1)
        matrices = jax.vmap(lambda t: env(t))(rounds)
        winners = jax.vmap(unbeaten)(matrices)

        def first_without(holds: Array) -> Array:
            return jnp.where(holds.all(), 0, rounds[jnp.argmin(holds)])

        weights = jnp.where(played, lengths, 0).astype(float)[:, None, None]
        return Survey(
            first_without(jax.vmap(is_valid)(matrices)),
            first_without(winners.any(-1)),
            winners.all(0),
            no_leads and no_leads.add((weights * (matrices - 0.5)).sum(0)),
        )

    num_arms = len(jax.eval_shape(lambda: env(1)))
    no_leads = Sum.zeros((num_arms, num_arms)) if summed else None
    if (changes := env.changes_after()) is not None:
        earlier = jnp.concatenate([jnp.zeros(1, jnp.int32), changes])
        return of_rounds(earlier, jnp.diff(jnp.minimum(earlier, horizon), append=horizon))

    width = max(1, min(_ROUNDS_AT_ONCE, _CELLS_AT_ONCE // num_arms**2))
    offsets = jnp.arange(width, dtype=jnp.int32)

    def extend(chunk: Array, so_far: Survey) -> Survey:
        return so_far.then(of_rounds(chunk.astype(jnp.int32) * width + offsets, 1))

    nothing_yet = Survey(jnp.int32(0), jnp.int32(0), jnp.ones(num_arms, bool), no_leads)
    return jax.lax.fori_loop(0, (horizon - 1) // width + 1, extend, vary_together(nothing_yet, env(1)))


def refuse_unsupported(found: Survey, env: Environment, objective: Objective) -> NoReturn:
    """Says why `found.supports(objective)` is false."""
    if t := int(found.first_invalid):
        with within(f"round {t:,}"):
            validate_matrix(env(t))
        raise InputError(f"In round {t:,}, P + P.T is not 1; use (P + 1 - P.T) / 2.")
    if objective.needs is Needs.A_WINNER_EACH_ROUND:
        raise InputError(
            f"Round {int(found.first_winnerless):,} has no Condorcet winner to measure regret against; "
            'use the objective "dynamic-borda", "dynamic-copeland" or "static".' + FOR_CYCLES
        )
    if found.first_winnerless == 1:
        raise InputError(NO_CONDORCET_WINNER)
    raise InputError(
        "No one arm is a Condorcet winner in every round; "
        'use the objective "static", "dynamic", "borda" or "copeland".'
    )
