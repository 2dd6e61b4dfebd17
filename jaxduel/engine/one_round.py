"""One round of one run, in the two halves that are batched apart."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.experiment import Experiment, Scene
from jaxduel.learners.base import Choice, Learner, play
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.sums import Sum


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


def duel(experiment: Experiment, key: Array, t: Array, run: Run, scene: Scene) -> tuple[Choice, Array]:
    state = experiment.learner.observe(run.state, scene.features)
    return play(experiment.learner, state, jax.random.fold_in(key, t), scene.matrix, experiment.choice_model)


def learn(learner: Learner, run: Run, outcome: tuple[Choice, Array], scene: Scene) -> Run:
    (choice, winner), costs = outcome, scene.costs
    plays = one_hot(choice.arms, len(costs)).sum(0, dtype=jnp.int32)
    cost = run.cost.add(mean_cost(choice, costs))
    return Run(
        learner.update(learner.observe(run.state, scene.features), choice, winner),
        cost,
        None if run.counts is None else run.counts + plays,
        None if run.latest is None else logged_round(choice, winner, cost),
    )


def logged_round(choice: Choice, winner: Array, cost: Sum) -> Played:
    return Played(Choice(choice.arms, size=choice.size), winner, cost.value.max())


def mean_cost(choice: Choice, costs: Array) -> Array:
    """The mean over the slots in play. It is NaN if a traced schedule asked for an impossible number."""
    if choice.size is None:
        return costs[choice.arms].mean(0)
    possible = (choice.size >= 2) & (choice.size <= len(choice.arms))
    total = jnp.where(choice.arms >= 0, costs[choice.arms].T, 0).sum(-1)
    return jnp.where(possible, total / choice.size, jnp.nan)
