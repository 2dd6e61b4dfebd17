"""The checked arguments of a sweep."""

import functools
import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine import reference
from jaxduel.engine.arguments import (
    check_features,
    check_track,
    checked_environment,
    make_experiment,
    recorded_rounds,
    require_defined,
    validate_learner,
    warn_of_assumptions,
)
from jaxduel.engine.environment import PreparedEnv, prepare_envs
from jaxduel.engine.metrics import as_metrics
from jaxduel.engine.per_run import trace_a_run
from jaxduel.engine.round import Experiment, measure_run
from jaxduel.judges.base import Judge
from jaxduel.judges.fair import Fair, Feedback
from jaxduel.judges.shorthand import as_judge
from jaxduel.numerics.pytree import is_concrete, kind_of, runs_now
from jaxduel.problem.checks import InputError, as_key, as_switch, can_be_encoded, whole_number, within
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER
from jaxduel.problem.objectives import IDENTIFY, Objective
from jaxduel.provenance.tracing import fresh_copy
from jaxduel.storage.blocks import RunResults
from jaxduel.storage.datasets import NOT_FROM_GRIDS, variables_of
from jaxduel.sweeps.grid import Entry, Grid, entries, under_each_judge

TRACKED = "tracked"


@dataclass(frozen=True)
class Request:
    """Every learner on every environment. The cells are numbered with the environment changing fastest.

    An environment that is played under several judges counts as that many environments.

    Attributes:
        learners, environments: As the user gave them, with their labels.
        envs: The environments, prepared for play.
        judges: The judge of each environment.
        feedback: The arguments that are shorthand for the default judge.
        has_judges: Whether the user has given judges.
        named: The user's metrics, as `as_metrics` returns them.
        rounds: The rounds to record.
        streams: If each environment has a key of its own, the number that it folds into the sweep's key.
    """

    learners: list[Entry]
    environments: list[Entry]
    envs: list[PreparedEnv]
    judges: list[Judge]
    key: jax.Array
    feedback: Feedback
    has_judges: bool
    named: dict[str, Any]
    track: Callable[[Any], Any] | None
    horizon: int
    seeds: int
    rounds: np.ndarray
    shuffle_arms: bool
    streams: list[int] | None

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
    def own_streams(self) -> bool:
        return self.streams is not None

    @functools.cached_property
    def keys(self) -> list[jax.Array]:
        """The key of each environment's cells."""
        if not self.own_streams:
            return [self.key] * len(self.envs)
        return list(reference.run_keys(self.key, np.array(self.streams, np.uint32)))

    @functools.cached_property
    def observation_specs(self) -> list[tuple[str, tuple[int, Any, Any]]]:
        """For each environment, a name and the shapes that a learner sees: (K, features, pair features)."""
        found, kinds = {}, [kind_of(env.source) for env in self.envs]
        for kind, env in dict(zip(kinds, self.envs, strict=True)).items():
            features, pairs = _features_of(env, self.horizon)
            shapes = "" if features is None else f", {jax.tree.map(np.shape, features)}"
            shapes += "" if pairs is None else f", pairs {pairs.shape}"
            found[kind] = f"{env.num_arms} arms{shapes}", (env.num_arms, features, pairs)
        return [found[kind] for kind in kinds]

    @functools.cached_property
    def cells_by_program(self) -> list[list[int]]:
        """Groups the cells whose learners, environments and judges have the same structures and shapes."""

        def kinds(trees: Sequence[Any]) -> list[int]:
            numbers: dict[Any, int] = {}
            shapes = (
                (structure, *map(jnp.shape, leaves)) for leaves, structure in map(jax.tree.flatten, trees)
            )
            return [numbers.setdefault(shape, len(numbers)) for shape in shapes]

        learners, groups = kinds([entry.value for entry in self.learners]), defaultdict(list)
        environments = kinds(
            [(env.source, env.code, x) for env, x in zip(self.envs, self.judges, strict=True)]
        )
        for cell, kind in enumerate(itertools.product(learners, environments)):
            groups[kind].append(cell)
        return list(groups.values())

    @functools.cached_property
    def metric_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one value of each metric and of `track`, which must be the same in every cell."""
        found: dict[str, tuple[int, ...]] = {name: () for name in self.named if name != "regret"}
        if self.track is None and not any(map(callable, self.named.values())):
            return found
        for cell, *_ in self.cells_by_program:
            with within(self.name_of(cell)):
                for name, value in jax.eval_shape(fresh_copy(_first_metrics), self.experiment(cell)).items():
                    if not hasattr(value, "shape") or (cell and value.shape != found[name]):
                        raise InputError(
                            f"{name!r} must be one array, with the same shape in every cell, but here it is "
                            f"{jax.tree.map(np.shape, value)}; reduce it to a number, or split the sweep."
                        )
                    found[name] = value.shape
        return found

    @property
    def numbers_a_record(self) -> int:
        return 1 + sum(map(math.prod, self.metric_shapes.values()))

    def empty_results(self, runs: int) -> RunResults:
        return RunResults.empty(runs, len(self.rounds), self.metric_shapes)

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
            self.judges[env],
            self.keys[env],
            self.horizon,
            self.seeds,
            named=self.named,
            track=self.track,
            shuffle_arms=self.shuffle_arms,
        )


def metrics_and_tracked(records: dict[str, Any]) -> dict[str, Any]:
    """Returns those of the engine's records that a sweep stores as metrics."""
    return records["metrics"] | ({} if records[TRACKED] is None else {TRACKED: records[TRACKED]})


def _first_metrics(experiment: Experiment) -> dict[str, Any]:
    with jax.disable_jit(False):
        carry = reference.start(experiment, experiment.key)
        return metrics_and_tracked(measure_run(experiment, carry.run, carry.totals, jnp.int32(1)))


def _features_of(env: PreparedEnv, horizon: int) -> tuple[Any, Any]:
    with jax.disable_jit(False):
        shown, _, _ = trace_a_run(env.source, horizon)
    return shown.features, shown.pairs


def make_request(
    learners: Any,
    environments: Any,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | jax.Array = 0,
    objective: Any = "condorcet",
    judge: Any = None,
    judges: Any = None,
    metrics: Any = None,
    track: Any = None,
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    record: Any = None,
    shuffle_arms: bool = False,
    own_streams: bool = False,
) -> Request:
    """Returns the request that these arguments of `sweep` make, or raises an `InputError`."""
    if not runs_now() or not is_concrete((learners, environments, judge, judges, key)):
        raise InputError("sweep cannot run inside jit, vmap or grad; use simulate or expected_regret there.")
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    key, (goal, named) = as_key(key), as_metrics(objective, metrics, may_identify=True)
    _check_names(metrics or {})
    check_track(track)
    rounds = recorded_rounds(record, horizon, seeds, logarithmic=goal.identifies)
    shorthand = Feedback.of(feedback, choice_model, no_answer)
    learners, environments = entries("learner", learners), entries("environment", environments)
    listed = _judges_asked_for(judge, judges, shorthand)
    each_judge = [entry.value for entry in listed]

    envs = _prepared(environments, goal, named, horizon)
    for entry in learners:
        with within(repr(entry.label)):
            for size in sorted({env.num_arms for env in envs.values()}):
                validate_learner(entry.value, size, horizon, each_judge)
    check_features([entry.value for entry in learners], envs.values(), horizon)
    warn_of_assumptions([entry.value for entry in learners], envs, each_judge)

    # A stream depends on the environment's label, and on neither its position nor its judge.
    streams = [zlib.crc32(entry.label.encode()) for entry in environments for _ in listed]
    return Request(
        learners=learners,
        environments=environments if judges is None else under_each_judge(environments, listed),
        envs=[env for env in envs.values() for _ in listed],
        judges=each_judge * len(envs),
        key=key,
        feedback=shorthand,
        has_judges=judge is not None or judges is not None,
        named=named,
        track=track,
        horizon=horizon,
        seeds=seeds,
        rounds=rounds,
        shuffle_arms=as_switch("shuffle_arms", shuffle_arms),
        streams=streams if as_switch("own_streams", own_streams) else None,
    )


def _prepared(
    environments: list[Entry], goal: Objective, named: dict[str, Any], horizon: int
) -> dict[str, PreparedEnv]:
    """Checks and prepares each environment, and returns them by the names that messages should use."""
    sources = {}
    for entry in environments:
        with within(name := repr(entry.label)):
            sources[name] = checked_environment(entry.value, horizon)
    envs = dict(zip(sources, prepare_envs(list(sources.values()), goal, horizon), strict=True))
    for name, env in envs.items():
        with within(name):
            require_defined(env, named)
    return envs


def _judges_asked_for(judge: Any, judges: Any, shorthand: Feedback) -> list[Entry]:
    if judges is None:
        if isinstance(judge, Grid | dict):
            raise InputError("judge takes one judge for all cells; give a dict or a grid of them as judges.")
        return [Entry("", {}, "", Fair(**shorthand.options) if judge is None else as_judge(judge, shorthand))]
    if judge is not None:
        raise InputError("judge and judges contradict each other; give one of them.")
    if isinstance(judges, Grid):
        judges = {getattr(judges.make, "__name__", "judge"): judges}
    found = []
    for entry in entries("judge", judges):
        with within(repr(entry.label)):
            found.append(entry._replace(value=as_judge(entry.value, shorthand)))
    return found


def _check_names(metrics: dict[str, Any]) -> None:
    taken = {*NOT_FROM_GRIDS, *variables_of(IDENTIFY.name), TRACKED, "reached"}
    for name in metrics:
        if name in taken or name.strip(". ") == "" or "/" in name or "\0" in name or not can_be_encoded(name):
            raise InputError(
                f"The results of a sweep cannot hold a metric called {name!r}; give it another name, "
                "without a /."
            )
