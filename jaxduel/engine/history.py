"""Works out a run's regret from the preferences that the run itself meets.

`environment.py` does this beforehand, once for all runs, if they share their environment. This is for runs
with an environment of their own, and for any objective that is recorded as a further metric.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.indexing import pick
from jaxduel.numerics.sums import Sum
from jaxduel.problem.matrices import first_or_none, unbeaten
from jaxduel.problem.objectives import Needs, Objective, cheapest, winners_of_mean


class History(NamedTuple):
    """What one objective needs to know of the preferences that a run has met so far.

    Attributes:
        gaps: [K], each arm's cost in the latest round.
        is_defined: Whether the Condorcet winners that the objective needs have existed.
        candidates: bool[K], the arms that have been a Condorcet winner in every round. It is None unless the
            objective needs one such arm and the preferences may change. Costs are then summed against every
            arm, since it is not yet known which will last.
        totals: [K], what each arm would have cost, if regret is against the best of them in hindsight.
        leads: [K, K], the sum of P - 1/2, if regret is against a rival and the preferences may change.
    """

    gaps: Array
    is_defined: Array
    candidates: Array | None = None
    totals: Sum | None = None
    leads: Sum | None = None


def start_history(objective: Objective, P: Any, is_fixed: bool) -> tuple[History, Sum]:
    """Returns the history before round 1, whose preferences are P, and zeros in which to sum the costs."""
    size, is_open = len(P), not is_fixed and objective.needs is Needs.ONE_WINNER
    cost = Sum.zeros((size,) if objective.has_rivals or is_open else ())
    if is_fixed:
        winner = first_or_none(unbeaten(P))
        return History(objective.gaps(P, winner), (winner >= 0) | (objective.needs is Needs.NOTHING)), cost
    history = History(
        gaps=jnp.zeros(size),
        is_defined=jnp.asarray(True),
        candidates=jnp.ones(size, bool) if is_open else None,
        totals=Sum.zeros((size,)) if objective.hindsight else None,
        leads=Sum.zeros((size, size)) if objective.has_rivals else None,
    )
    return history, cost


def add_round(objective: Objective, history: History, P: Any, is_fixed: bool) -> tuple[History, Any]:
    """Adds a round's preferences to the history, and returns it with that round's costs."""
    winner = jnp.int32(-1)
    if not is_fixed:
        candidates, is_defined = history.candidates, history.is_defined
        if candidates is not None:
            candidates &= unbeaten(P)
            winner, is_defined = first_or_none(candidates), candidates.any()
        elif objective.needs is Needs.A_WINNER_EACH_ROUND:
            is_defined &= unbeaten(P).any()
        gaps = objective.gaps(P, winner)
        totals = None if history.totals is None else history.totals.add(gaps)
        leads = None if history.leads is None else history.leads.add(P[...] - 0.5)
        history = History(gaps, is_defined, candidates, totals, leads)
    if objective.has_rivals or history.candidates is not None:
        return history, objective.against_each_rival().costs(P, winner)
    return history, history.gaps


def regret_of(history: History, cost: Sum) -> Array:
    """Returns the regret, given the sum of the costs that `add_round` has returned."""
    if history.candidates is None:
        total = cost.value.max()
    else:
        total = pick(cost.value, jnp.argmax(history.candidates))
    if history.totals is not None:
        total -= history.totals.value.min()
    return jnp.where(history.is_defined, total, jnp.nan)


def winners_of(history: History, t: Array) -> Array:
    """Returns bool[K], the arms that it is right to recommend after round t."""
    if history.leads is not None:
        return winners_of_mean(history.leads.value, t)
    if history.totals is not None:
        return cheapest(history.totals.value / t.astype(float))
    return cheapest(history.gaps) & history.is_defined
