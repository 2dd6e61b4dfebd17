"""The checked arguments of a sweep."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxduel.engine.arguments import check_fits, prepare, recorded_rounds
from jaxduel.engine.experiment import Experiment
from jaxduel.experiments.sweeps.grid import Entry, entries
from jaxduel.learners.uniform import Uniform
from jaxduel.numerics.pytree import is_concrete, runs_now
from jaxduel.problem.checks import InputError, as_key, whole_number, within
from jaxduel.problem.choice_model import PAIRWISE, find_choice_model
from jaxduel.problem.objectives import find_objective


@dataclass(frozen=True)
class Request:
    """Every learner on every environment. The cells are numbered with the environment changing fastest.

    Attributes:
        stages: For each environment, an experiment that lacks only its learner.
        arms: For each environment, K.
    """

    learners: list[Entry]
    environments: list[Entry]
    stages: list[Experiment]
    arms: list[int]
    rounds: np.ndarray

    @property
    def cells(self) -> int:
        return len(self.learners) * len(self.environments)

    @property
    def seeds(self) -> int:
        return self.stages[0].seeds

    @property
    def horizon(self) -> int:
        return self.stages[0].horizon

    def entries_of(self, cell: int) -> tuple[Entry, Entry]:
        learner, environment = divmod(cell, len(self.environments))
        return self.learners[learner], self.environments[environment]

    def name_of(self, cell: int) -> str:
        return " on ".join(repr(entry.label) for entry in self.entries_of(cell))

    def experiment(self, cell: int) -> Experiment:
        return replace(self.stages[cell % len(self.stages)], learner=self.entries_of(cell)[0].value)


def make_request(
    learners: Any,
    environments: Any,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | jax.Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    record: Any = None,
) -> Request:
    if not runs_now() or not is_concrete((learners, environments, key)):
        raise InputError("sweep cannot run inside jit, vmap or grad; use simulate or expected_regret there.")
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    key, rounds = as_key(key), recorded_rounds(record, horizon)
    find_objective(objective)
    find_choice_model(choice_model)
    players, places = entries("learner", learners), entries("environment", environments)

    stages = []
    for place in places:
        with within(repr(place.label)):
            stage = prepare(
                Uniform(), place.value, horizon=horizon, seeds=seeds, key=key, objective=objective
            )
        stages.append(replace(stage, choice_model=choice_model))
    arms = [len(stage.survey.candidates) for stage in stages]
    for player in players:
        with within(repr(player.label)):
            for size in sorted(set(arms)):
                check_fits(player.value, size, horizon, choice_model)
    return Request(players, places, stages, arms, rounds)
