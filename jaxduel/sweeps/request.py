"""The checked arguments of a sweep."""

import functools
import zlib
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxduel.engine.arguments import make_experiment, recorded_rounds, validate_learner, warn_of_assumptions
from jaxduel.engine.environment import PreparedEnv, prepare_envs, require_supported
from jaxduel.engine.reference import run_keys
from jaxduel.engine.round import Experiment
from jaxduel.environments.plain import as_environment
from jaxduel.numerics.pytree import is_concrete, kind_of, runs_now
from jaxduel.problem.checks import InputError, as_key, as_switch, whole_number, within
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER, Feedback
from jaxduel.problem.objectives import Objective, find_objective
from jaxduel.provenance.tracing import fresh_copy
from jaxduel.sweeps.grid import Entry, entries


@dataclass(frozen=True)
class Request:
    """Every learner on every environment. The cells are numbered with the environment changing fastest.

    Attributes:
        learners, environments: As the user gave them, with their labels.
        envs: The environments, prepared for play.
        rounds: The rounds to record.
        own_streams: Whether each environment has a key of its own.
    """

    learners: list[Entry]
    environments: list[Entry]
    envs: list[PreparedEnv]
    key: jax.Array
    feedback: Feedback
    horizon: int
    seeds: int
    rounds: np.ndarray
    shuffle_arms: bool
    own_streams: bool

    @property
    def cells(self) -> int:
        return len(self.learners) * len(self.environments)

    @property
    def objective(self) -> Objective:
        return self.envs[0].objective

    @property
    def arms(self) -> list[int]:
        return [env.num_arms for env in self.envs]

    @property
    def streams(self) -> list[int]:
        """The number that each environment folds into the key. It depends on the label, not the position."""
        return [zlib.crc32(entry.label.encode()) for entry in self.environments]

    @functools.cached_property
    def keys(self) -> list[jax.Array]:
        """The key of each environment's cells."""
        if not self.own_streams:
            return [self.key] * len(self.envs)
        return list(run_keys(self.key, np.array(self.streams, np.uint32)))

    @functools.cached_property
    def observation_specs(self) -> list[tuple[str, tuple[int, Any, Any]]]:
        """For each environment, a name and the shapes that a learner sees: (K, features, pair features)."""
        found, kinds = {}, [kind_of(env.source) for env in self.envs]
        for kind, env in dict(zip(kinds, self.envs, strict=True)).items():
            features, pairs = jax.eval_shape(fresh_copy(_features), env.source)
            shapes = "" if features is None else f", {jax.tree.map(np.shape, features)}"
            shapes += "" if pairs is None else f", pairs {pairs.shape}"
            found[kind] = f"{env.num_arms} arms{shapes}", (env.num_arms, features, pairs)
        return [found[kind] for kind in kinds]

    def entries_of(self, cell: int) -> tuple[Entry, Entry]:
        learner, environment = divmod(cell, len(self.environments))
        return self.learners[learner], self.environments[environment]

    def name_of(self, cell: int) -> str:
        return " on ".join(repr(entry.label) for entry in self.entries_of(cell))

    def experiment(self, cell: int) -> Experiment:
        learner, env = divmod(cell, len(self.envs))
        return make_experiment(
            self.learners[learner].value,
            self.envs[env],
            self.keys[env],
            self.feedback,
            self.horizon,
            self.seeds,
            shuffle_arms=self.shuffle_arms,
        )


def _features(env: Any) -> tuple[Any, Any]:
    return env.features(1), env.pair_features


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
    """Returns the request that these arguments of `sweep` make, or raises an `InputError`."""
    if not runs_now() or not is_concrete((learners, environments, key)):
        raise InputError("sweep cannot run inside jit, vmap or grad; use simulate or expected_regret there.")
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    key, goal = as_key(key), find_objective(objective, may_identify=True)
    rounds = recorded_rounds(record, horizon, seeds, logarithmic=goal.identifies)
    feedback_spec = Feedback.of(feedback, choice_model, no_answer)
    learners, environments = entries("learner", learners), entries("environment", environments)

    sources = []
    for entry in environments:
        with within(repr(entry.label)):
            sources.append(as_environment(entry.value))
            sources[-1].validate(horizon)
    envs = prepare_envs(sources, goal, horizon)
    named = {repr(entry.label): env for entry, env in zip(environments, envs, strict=True)}
    for name, env in named.items():
        with within(name):
            require_supported(env)
    sizes = sorted({env.num_arms for env in envs})
    for entry in learners:
        with within(repr(entry.label)):
            for size in sizes:
                validate_learner(entry.value, size, horizon, feedback_spec)
    warn_of_assumptions([entry.value for entry in learners], named, feedback_spec)
    shuffle_arms, own_streams = as_switch("shuffle_arms", shuffle_arms), as_switch("own_streams", own_streams)
    return Request(
        learners, environments, envs, key, feedback_spec, horizon, seeds, rounds, shuffle_arms, own_streams
    )
