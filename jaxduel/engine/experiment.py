"""What is to be played: the checked arguments, each round's scene, and each run's key."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.survey import Survey
from jaxduel.environments.base import Environment
from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import STATIC, pytree
from jaxduel.problem.objectives import Objective


@pytree
@dataclass(frozen=True)
class Experiment:
    """The checked arguments of `simulate`. Its runs are numbered from `first_run`."""

    learner: Learner
    env: Environment
    survey: Survey
    key: Array
    track: Callable[[Any], Any] | None
    objective: Objective = field(metadata=STATIC)
    choice_model: str = field(metadata=STATIC)
    horizon: int = field(metadata=STATIC)
    seeds: int = field(metadata=STATIC)
    counts: bool = field(metadata=STATIC)
    first_run: int | Array = 0


class Scene(NamedTuple):
    """What all runs meet in one round."""

    matrix: Array
    features: Array | None
    costs: Array


def stage_of(experiment: Experiment) -> Callable[[Array], Scene]:
    env, winner = experiment.env, experiment.survey.winner

    def scored(t: Array) -> tuple[Array, Array]:
        return (P := env(t)), experiment.objective.costs(P, winner)

    def computed(t: Array) -> Scene:
        P, costs = scored(t)
        return Scene(P, env.features(t), costs)

    if (changes := env.changes_after()) is None:
        return computed
    matrices, costs = jax.vmap(scored)(jnp.concatenate([jnp.ones(1, jnp.int32), changes + 1]))

    def looked_up(t: Array) -> Scene:
        phase = (changes < t).sum() if len(changes) else 0
        return Scene(matrices[phase], env.features(t), costs[phase])

    return looked_up


def run_keys(experiment: Experiment) -> Array:
    numbers = experiment.first_run + jnp.arange(experiment.seeds, dtype=jnp.int32)
    return jax.vmap(partial(jax.random.fold_in, experiment.key))(numbers)
