"""One round of one run, in the two halves that are batched apart, and what is recorded of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.faults import holds_nan
from jaxduel.engine.stage import Scene
from jaxduel.learners.base import Choice, Learner, apply_feedback, is_valid, play
from jaxduel.learners.reductions.stopping_time import StoppingTimeState
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.numerics.sums import Sum
from jaxduel.problem.feedback import Feedback, Outcome
from jaxduel.problem.objectives import Objective


class Seat(NamedTuple):
    """What a run is given, beside its key.

    Attributes:
        place: The number of its environment, if runs meet several.
    """

    learner: Learner
    track: Callable[[Any], Any] | None
    place: Any


class Played(NamedTuple):
    """One round of one run: the choice without its memo, its outcome, and the cost so far."""

    choice: Choice
    outcome: Outcome
    cost: Array


class Run(NamedTuple):
    """One run's learner state as `wrap_static` leaves it, what its play has cost, and any latest round to log."""

    state: Any
    cost: Sum
    counts: Array | None
    latest: Played | None


class Records(NamedTuple):
    """What is kept of a run at a recorded round.

    Attributes:
        regret: Or in an identification, 1 if a Copeland winner is recommended, and otherwise 0.
        nan_state: Whether the learner's state or its fields hold NaN.
    """

    regret: Array
    nan_state: Array
    counts: Array | None
    tracked: Any


def duel(
    feedback: Feedback, key: Array, t: Array, run: Run, seat: Seat, scene: Scene
) -> tuple[Choice, Outcome]:
    scene = scene.at(seat.place)
    state = seat.learner.observe(unwrap_static(run.state), scene.features)
    return play(seat.learner, state, jax.random.fold_in(key, t), scene.matrix, feedback)


def learn(objective: Objective, run: Run, seat: Seat, scene: Scene, played: tuple[Choice, Outcome]) -> Run:
    (choice, outcome), scene = played, scene.at(seat.place)
    cost, counts = run.cost.add(cost_of(objective, choice, scene.costs)), run.counts
    state = seat.learner.observe(unwrap_static(run.state), scene.features)
    return Run(
        wrap_static(apply_feedback(seat.learner, state, choice, outcome)),
        cost,
        None if counts is None else counts + one_hot(choice.arms, len(counts)).sum(0, dtype=jnp.int32),
        None if run.latest is None else logged_round(choice, outcome, cost),
    )


def record(run: Run, seat: Seat, totals: Sum | None, since: Array, t: Array) -> Records:
    """`totals` are what each arm would have cost, for regret in hindsight. See `holds_nan` for the rounds."""
    regret = run.cost.value.max()
    if isinstance(run.state, StoppingTimeState):
        assert totals is not None
        costs = totals.value if seat.place is None else totals.value[seat.place]
        accurate = (one_hot(seat.learner.recommend(run.state), len(costs)) & (costs == 0)).any()
        regret = jnp.where(jnp.isnan(regret), jnp.nan, accurate.astype(float))
    elif totals is not None:
        regret -= totals.value.min() if seat.place is None else totals.value.min(-1)[seat.place]
    tracked = None if seat.track is None else seat.track(unwrap_static(run.state))
    return Records(regret, holds_nan((run.state, seat.learner), since, t), run.counts, tracked)


def logged_round(choice: Choice, outcome: Outcome, cost: Sum) -> Played:
    return Played(Choice(choice.arms, size=choice.size), outcome, cost.value.max())


def cost_of(objective: Objective, choice: Choice, costs: Array) -> Array:
    """That of the slots in play, or NaN if the choice is not valid."""
    each = costs[choice.arms]
    if choice.size is None:
        cost = getattr(each, objective.slots)(0)
    else:
        in_play = jnp.expand_dims(choice.arms >= 0, range(1, each.ndim))
        if objective.slots == "mean":
            cost = jnp.where(in_play, each, 0).sum(0) / jnp.asarray(choice.size, float)
        else:
            cost = getattr(jnp.where(in_play, each, each[:1]), objective.slots)(0)
    return jnp.where(is_valid(choice, len(costs)), cost, jnp.nan)
