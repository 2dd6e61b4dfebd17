"""The kinds of regret: what playing an arm costs, and how the costs add up."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError
from jaxduel.problem.matrices import as_matrix, borda_scores, condorcet_winner, copeland_scores


class Needs(Enum):
    """What must exist for a kind of regret to be defined."""

    NOTHING = auto()
    ONE_WINNER = auto()
    """One arm that is a Condorcet winner in every round."""
    A_WINNER_EACH_ROUND = auto()


@dataclass(frozen=True)
class Objective:
    """A kind of regret.

    Attributes:
        name: What users call it.
        costs: Maps a round's matrix, and the Condorcet winner of all rounds, to each arm's cost. If
            the cost depends on the rival it is measured against, that is a second axis, and the
            regret is the largest total over rivals.
        needs: Which Condorcet winners must exist.
        hindsight: Whether the cost of the best fixed arm so far is subtracted.
        has_rivals: Whether the result of `costs` has an axis of rivals.
        slots: Whether a round costs the "mean", the "min" or the "max" of its slots.
        identifies: Whether runs end when their learner stops, and record its accuracy in place of regret.
    """

    name: str
    costs: Callable[[Array, Array], Array]
    needs: Needs = Needs.NOTHING
    hindsight: bool = False
    has_rivals: bool = False
    slots: str = "mean"
    identifies: bool = False

    @property
    def curve(self) -> str:
        """The name of the metric that is this objective's result."""
        return "accurate" if self.identifies else "regret"


def _condorcet_gaps(P: Array, winner: Array) -> Array:
    return jnp.where(one_hot(winner, len(P)), 0, P[winner] - 0.5)


def _utility_gaps(P: Array, _: Array) -> Array:
    winner = condorcet_winner(P)
    return jnp.log(P[winner]) - jnp.log(P[:, winner])


def _shortfalls(scores_of: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
    """Returns a cost function that charges each arm the best score minus its own."""

    def costs(P: Array, _: Array) -> Array:
        scores = scores_of(P)
        return scores.max() - scores

    return costs


OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective("condorcet", _condorcet_gaps, Needs.ONE_WINNER),
        Objective("borda", _shortfalls(borda_scores), hindsight=True),
        Objective("copeland", _shortfalls(copeland_scores), hindsight=True),
        Objective("static", lambda P, _: P.T - 0.5, has_rivals=True),
        Objective("dynamic", lambda P, _: _condorcet_gaps(P, condorcet_winner(P)), Needs.A_WINNER_EACH_ROUND),
        Objective("dynamic-borda", _shortfalls(borda_scores)),
        Objective("dynamic-copeland", _shortfalls(copeland_scores)),
        Objective("utility", _utility_gaps, Needs.A_WINNER_EACH_ROUND),
        Objective("weak", _condorcet_gaps, Needs.ONE_WINNER, slots="min"),
        Objective("strong", _condorcet_gaps, Needs.ONE_WINNER, slots="max"),
    )
}
IDENTIFY = Objective("identify", _shortfalls(copeland_scores), identifies=True)
"""Not regret: runs end when their learner stops, and record whether it recommends a Copeland winner."""

FOR_CYCLES = (
    " The last is von Neumann regret: VersatileDB keeps it low, and on a fixed matrix its average play nears "
    "maximal_lottery(P)."
)
NO_CONDORCET_WINNER = (
    "No arm beats every other with probability at least 1/2, so there is no Condorcet winner to "
    'measure regret against; use the objective "borda", "copeland" or "static".' + FOR_CYCLES
)


def find_objective(name: str, may_identify: bool = False) -> Objective:
    if isinstance(name, str) and name == IDENTIFY.name:
        if may_identify:
            return IDENTIFY
        raise InputError('The objective "identify" is for sweeps; for one learner, call jaxduel.identify.')
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise InputError(f"Unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}.")
    return OBJECTIVES[name]


def gaps(matrix: ArrayLike, objective: str = "condorcet") -> Array:
    """Returns the regret of one round spent on each arm, as float[K].

    The Condorcet gap of arm i is P[winner, i] - 1/2. Its Borda or Copeland gap is the best score
    minus its own.

    Raises:
        InputError: For Condorcet gaps without a Condorcet winner. Under `jit` they are NaN instead.
    """
    rule, P = find_objective(objective), as_matrix(matrix)
    winner = condorcet_winner(P)
    if rule.has_rivals:
        raise InputError(
            f'{objective!r} regret has no gaps, since its rival depends on the play; use "condorcet", '
            '"borda" or "copeland".'
        )
    undefined = (rule.needs is not Needs.NOTHING) & (winner < 0)
    if is_concrete(undefined) and undefined:
        raise InputError(NO_CONDORCET_WINNER)
    return jnp.where(undefined, jnp.nan, rule.costs(P, winner))
