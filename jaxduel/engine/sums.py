"""The metrics that are summed over the rounds: objectives, and users' functions of a `Round`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxduel.engine.history import History, add_round, start_history
from jaxduel.engine.metrics import cost_of
from jaxduel.learners.base import Choice
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import InputError
from jaxduel.problem.objectives import Objective

Summed = dict[str, Objective | Callable[["Round"], Any]]


class Round(NamedTuple):
    """One round of one run, as a function in `metrics`, or one that is the `objective`, is given it.

    Attributes:
        t: The round's number, counted from 1.
        P: The true preferences: a [K, K] matrix, or `Utilities`, which can be indexed like one.
        arms: int[m], the arm in each slot, or -1 in a slot that was not in play.
        wins: float[m, m], the judge's answer about this round, even if the learner is told it later. An entry
            is 1 if the row's slot beat the column's, 1/2 both ways for a tie, and otherwise 0.
        state: The learner's state at the end of the round, as `track` is given it.
    """

    t: Array
    P: Any
    arms: Array
    wins: Array
    state: Any


def start_sums(summed: Summed, P: Any, is_fixed: bool) -> tuple[dict[str, Any], dict[str, History]]:
    """Returns the sums before round 1, and each objective's history. A function's sum starts as None."""
    sums, histories = dict.fromkeys(summed), {}
    for name, metric in summed.items():
        if isinstance(metric, Objective):
            histories[name], sums[name] = start_history(metric, P, is_fixed)
    return sums, histories


def add_to_sums(
    summed: Summed,
    sums: dict[str, Any],
    histories: dict[str, History],
    latest: Round,
    choice: Choice,
    is_fixed: bool,
) -> tuple[dict[str, Sum], dict[str, History]]:
    """Returns the sums and the histories with the latest round added."""
    sums, histories = dict(sums), dict(histories)
    for name, metric in summed.items():
        if isinstance(metric, Objective):
            histories[name], costs = add_round(metric, histories[name], latest.P, is_fixed)
            value = cost_of(metric, choice, costs)
        else:
            value = as_value(name, metric(latest))
        sums[name] = (Sum.zeros(value.shape) if sums[name] is None else sums[name]).add(value)
    return sums, histories


def as_value(name: str, given: Any) -> Array:
    """Converts what a user's function has returned to floats. The function for "regret" is the objective."""
    subject = "The objective" if name == "regret" else f"The metric {name!r}"
    if given is None or isinstance(given, dict | str):
        raise InputError(f"{subject} returns {given!r:.40}; return a number, or one array of numbers.")
    value = jnp.asarray(given, float)
    if name == "regret" and value.ndim:
        raise InputError(f"{subject} returns shape {value.shape}; return one number, such as the mean.")
    return value
