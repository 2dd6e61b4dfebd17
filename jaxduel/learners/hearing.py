"""Gives a round's outcome to a learner, in the richest form that it takes."""

from typing import Any

import jax.numpy as jnp

from jaxduel.numerics.pytree import either, is_concrete, unwrap_static, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.problem.feedback import Outcome

_WAYS = ("update_pairs", "_pass_on", "update")


def apply_feedback(
    learner: Any, state: Any, choice: Any, outcome: Outcome, ways: tuple[str, ...] = _WAYS
) -> Any:
    """The state after a round.

    Of `ways`, the one that the most derived class defines is taken, so that a subclass's own `update` counts.
    """
    if outcome.wins is None:
        return learner.update(state, choice, outcome.winner)
    way = next(way for owner in type(learner).__mro__ for way in ways if way in vars(owner))
    if way == "update_pairs":
        return learner.update_pairs(state, choice, outcome.wins)
    if way == "_pass_on":
        return learner._pass_on(state, choice, outcome)
    return by_winner(learner, state, choice, outcome)


def by_winner(learner: Any, state: Any, choice: Any, outcome: Outcome) -> Any:
    """Through `update`. A round with no answer leaves the state as it was."""
    contest, winner = learner._contest(choice, outcome)
    if winner is None or shows_no_winner(outcome):
        name = type(learner).__name__
        raise InputError(
            f"{name} needs a winner, and these duels among {len(choice.arms)} slots name none. Play it with "
            f"2 slots, or as AsDueling({name}(...)), or give it all pairs. MultiINF, SelfSparring, "
            "MultiRUCB, MDB, MaxMinUCB and any dueling learner in MetaDueling take the first slot's duels."
        )
    choice = contest
    if is_concrete(winner):
        return state if winner < 0 else learner.update(state, choice, int(winner))
    after = learner.update(state, choice, jnp.maximum(winner, 0))
    return unwrap_static(either(winner >= 0, wrap_static(after), wrap_static(state)))


def shows_no_winner(outcome: Outcome) -> bool:
    """Whether a live caller's table has duels, but no winner. A traced one cannot be told from silence."""
    known = outcome.winner is not None and is_concrete(outcome)
    return known and bool(outcome.winner < 0) and bool(outcome.wins.any())
