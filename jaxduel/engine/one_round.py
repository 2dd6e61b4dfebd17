"""One round of one run, in the two halves that are batched apart, and what is recorded of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.stage import Scene
from jaxduel.learners.base import Choice, Learner, play
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.sums import Sum


class Seat(NamedTuple):
    """What a run is given, beside its key.

    Attributes:
        place: The number of its environment, if runs meet several.
    """

    learner: Learner
    track: Callable[[Any], Any] | None
    place: Any


class Played(NamedTuple):
    """One round of one run: the choice without its memo, the winning slot, and the cost so far."""

    choice: Choice
    winner: Array
    cost: Array


class Run(NamedTuple):
    """One run's learner state, what its play has cost, and if a log is kept, its latest round."""

    state: Any
    cost: Sum
    counts: Array | None
    latest: Played | None


class Records(NamedTuple):
    """What is kept of a run at a recorded round."""

    regret: Array
    counts: Array | None
    tracked: Any


def duel(choice_model: str, key: Array, t: Array, run: Run, seat: Seat, scene: Scene) -> tuple[Choice, Array]:
    scene = scene.at(seat.place)
    state = seat.learner.observe(run.state, scene.features)
    return play(seat.learner, state, jax.random.fold_in(key, t), scene.matrix, choice_model)


def learn(run: Run, seat: Seat, scene: Scene, outcome: tuple[Choice, Array]) -> Run:
    (choice, winner), scene = outcome, scene.at(seat.place)
    cost, counts = run.cost.add(mean_cost(choice, scene.costs)), run.counts
    return Run(
        seat.learner.update(seat.learner.observe(run.state, scene.features), choice, winner),
        cost,
        None if counts is None else counts + one_hot(choice.arms, len(counts)).sum(0, dtype=jnp.int32),
        None if run.latest is None else logged_round(choice, winner, cost),
    )


def record(run: Run, seat: Seat, totals: Sum | None) -> Records:
    """`totals` are what each arm would have cost, for regret in hindsight."""
    regret = run.cost.value.max()
    if totals is not None:
        regret -= totals.value.min() if seat.place is None else totals.value.min(-1)[seat.place]
    return Records(regret, run.counts, None if seat.track is None else seat.track(run.state))


def logged_round(choice: Choice, winner: Array, cost: Sum) -> Played:
    return Played(Choice(choice.arms, size=choice.size), winner, cost.value.max())


def mean_cost(choice: Choice, costs: Array) -> Array:
    """The mean over the slots in play. It is NaN if a traced schedule asked for an impossible number."""
    if choice.size is None:
        return costs[choice.arms].mean(0)
    possible = (choice.size >= 2) & (choice.size <= len(choice.arms))
    total = jnp.where(choice.arms >= 0, costs[choice.arms].T, 0).sum(-1)
    return jnp.where(possible, total / choice.size, jnp.nan)
