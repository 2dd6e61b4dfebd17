"""The checked arguments of a sweep."""

import functools
import zlib
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxduel.engine.arguments import check_fits, recorded_rounds, rounds_to_identify, seated
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.game import run_keys
from jaxduel.engine.stage import Stage
from jaxduel.engine.staging import require_supported, stages_of
from jaxduel.environments.plain import as_environment
from jaxduel.learners.base import assumption_warnings
from jaxduel.numerics.pytree import is_concrete, kind_of, runs_now
from jaxduel.problem.checks import InputError, as_key, as_switch, whole_number, within
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER, Feedback
from jaxduel.problem.objectives import IDENTIFY, find_objective
from jaxduel.sweeps.grid import Entry, entries


@dataclass(frozen=True)
class Request:
    """Every learner on every environment. The cells are numbered with the environment changing fastest.

    Attributes:
        stages: One for each environment.
        first: An experiment from which the cells differ in learner, stage and key alone.
        own_streams: Whether each environment has a key of its own.
    """

    learners: list[Entry]
    environments: list[Entry]
    stages: list[Stage]
    first: Experiment
    rounds: np.ndarray
    shuffle_arms: bool
    own_streams: bool

    @property
    def cells(self) -> int:
        return len(self.learners) * len(self.environments)

    @property
    def seeds(self) -> int:
        return self.first.seeds

    @property
    def horizon(self) -> int:
        return self.first.horizon

    @property
    def arms(self) -> list[int]:
        return [stage.num_arms for stage in self.stages]

    @property
    def streams(self) -> list[int]:
        """What each environment folds into the key. It follows the label, so it lasts as a sweep grows."""
        return [zlib.crc32(entry.label.encode()) for entry in self.environments]

    @functools.cached_property
    def keys(self) -> list[jax.Array]:
        """One for each environment."""
        if not self.own_streams:
            return [self.first.key] * len(self.stages)
        return list(run_keys(self.first.key, np.array(self.streams, np.uint32)))

    @functools.cached_property
    def sights(self) -> list[tuple[str, tuple[int, Any, Any]]]:
        """What a learner is shown in each environment: in words, and as the arms and the features' types."""
        found, kinds = {}, [kind_of(stage.env) for stage in self.stages]
        for kind, stage in dict(zip(kinds, self.stages, strict=True)).items():
            features, pairs = jax.eval_shape(lambda env: (env.features(1), env.pair_features), stage.env)
            shapes = "" if features is None else f", {jax.tree.map(np.shape, features)}"
            shapes += "" if pairs is None else f", pairs {pairs.shape}"
            found[kind] = f"{stage.num_arms} arms{shapes}", (stage.num_arms, features, pairs)
        return list(map(found.__getitem__, kinds))

    def entries_of(self, cell: int) -> tuple[Entry, Entry]:
        learner, environment = divmod(cell, len(self.environments))
        return self.learners[learner], self.environments[environment]

    def name_of(self, cell: int) -> str:
        return " on ".join(repr(entry.label) for entry in self.entries_of(cell))

    def experiment(self, cell: int) -> Experiment:
        learner, stage = divmod(cell, len(self.stages))
        player = seated(self.learners[learner].value, self.first.stage.objective, self.shuffle_arms)
        return replace(self.first, learner=player, stage=self.stages[stage], key=self.keys[stage])


def make_request(
    learners: Any,
    environments: Any,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | jax.Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    record: Any = None,
    shuffle_arms: bool = False,
    own_streams: bool = False,
) -> Request:
    if not runs_now() or not is_concrete((learners, environments, key)):
        raise InputError("sweep cannot run inside jit, vmap or grad; use simulate or expected_regret there.")
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    key, rule = as_key(key), find_objective(objective, may_identify=True)
    rounds = recorded_rounds(
        rounds_to_identify(record, horizon) if rule is IDENTIFY else record, horizon, seeds
    )
    told = Feedback.of(feedback, choice_model, no_answer)
    players, places = entries("learner", learners), entries("environment", environments)

    envs = []
    for place in places:
        with within(repr(place.label)):
            envs.append(as_environment(place.value))
            envs[-1].validate(horizon)
    stages = stages_of(envs, rule, horizon)
    for place, stage in zip(places, stages, strict=True):
        with within(repr(place.label)):
            require_supported(stage)
    sizes = sorted({stage.num_arms for stage in stages})
    for player in players:
        with within(repr(player.label)):
            for size in sizes:
                check_fits(player.value, size, horizon, told)
    named = {repr(place.label): stage for place, stage in zip(places, stages, strict=True)}
    fixed = {name: one.matrix for name, one in named.items() if one.is_fixed and is_concrete(one)}
    assumption_warnings([player.value for player in players], fixed, told)
    first = Experiment(players[0].value, stages[0], key, None, told, horizon, seeds, counts=False)
    switches = as_switch("shuffle_arms", shuffle_arms), as_switch("own_streams", own_streams)
    return Request(players, places, stages, first, rounds, *switches)
