"""The loop over rounds: `start`, then `advance` as often as wanted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine import batching
from jaxduel.engine.survey import Survey
from jaxduel.environments.base import Environment
from jaxduel.learners.base import Choice, Learner, play
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, pytree
from jaxduel.numerics.sums import Sum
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


class Progress(NamedTuple):
    """All runs after `round` rounds.

    Attributes:
        totals: For regret in hindsight, what each arm would have cost.
        log: [n, ..., seeds], the latest n rounds, with round t in row (t - 1) % n.
    """

    round: Array
    runs: Any
    totals: Sum | None
    log: Played | None


class Records(NamedTuple):
    """What is kept of each run at each recorded round."""

    regret: Array
    counts: Array | None
    tracked: Any


def start(experiment: Experiment, logged: int = 0) -> Progress:
    """The runs before round 1. They will keep a log of the latest `logged` rounds."""
    learner, P = experiment.learner, experiment.env(1)
    rivals = jax.eval_shape(experiment.objective.costs, P, experiment.survey.winner).shape[1:]

    def one_round(key: Array, state: Any) -> Any:
        state = learner.observe(state, experiment.env.features(1))
        choice, winner = play(learner, state, key, P, experiment.choice_model)
        return learner.update(state, choice, winner), _played(choice, winner, Sum.zeros())

    def first(key: Array) -> Run:
        state = learner.init(jax.random.fold_in(key, 0), len(P), experiment.horizon)
        # A state may start from a bare 0 and go on as a float.
        later, played = jax.eval_shape(partial(one_round, key), state)
        state = jax.tree.map(lambda now, then: jnp.asarray(now, then.dtype), state, later)
        counts = jnp.zeros(len(P), jnp.int32) if experiment.counts else None
        return Run(state, Sum.zeros(rivals), counts, jax.tree.map(jnp.zeros_like, played) if logged else None)

    runs = jax.vmap(first)(_run_keys(experiment))
    totals = Sum.zeros((len(P),)) if experiment.objective.hindsight else None
    log = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(logged, *x.shape[1:], len(x))), runs.latest)
    return Progress(jnp.int32(0), *vary_together((runs, totals, log), (experiment, P)))


def advance(experiment: Experiment, progress: Progress, rounds: Array) -> tuple[Progress, Records]:
    """Plays on to each of `rounds` in turn. The records are [seeds, len(rounds), ...]."""
    parts = partial(_duel, experiment), partial(_learn, experiment.learner), _run_keys(experiment)

    def on_cpu() -> tuple[Progress, Records]:
        batched = batching.for_cpu(*parts, progress.runs, _stage(experiment)(jnp.int32(1)))
        return _scan(experiment, batched, progress, rounds)

    def elsewhere() -> tuple[Progress, Records]:
        return _scan(experiment, batching.Plain(*parts), progress, rounds)

    return jax.lax.platform_dependent(cpu=on_cpu, default=elsewhere)


def _scan(
    experiment: Experiment, batched: batching.Plain | batching.Tuned, progress: Progress, rounds: Array
) -> tuple[Progress, Records]:
    stage = _stage(experiment)
    offsets = jnp.arange(1, batched.block + 1, dtype=jnp.int32)

    def play_block(target: Array, progress: Progress) -> Progress:
        drawn = batched.draw(progress.round + offsets)

        def play_round(i: Array, progress: Progress) -> Progress:
            t = progress.round + 1
            scene = stage(t)
            this = jax.tree.map(lambda x: jax.lax.dynamic_index_in_dim(x, i, keepdims=False), drawn)
            totals = None if progress.totals is None else progress.totals.add(scene.costs)
            runs = batched.play(this, progress.runs, t, scene)
            log = jax.tree.map(partial(_write, t), progress.log, batched.restore(runs).latest)
            return Progress(t, runs, totals, log)

        return jax.lax.fori_loop(0, jnp.minimum(target - progress.round, batched.block), play_round, progress)

    def reach(progress: Progress, target: Array) -> tuple[Progress, Records]:
        progress = jax.lax.while_loop(lambda now: now.round < target, partial(play_block, target), progress)
        record = partial(_record, experiment, progress.totals)
        return progress, jax.vmap(record)(batched.restore(progress.runs))

    progress, records = jax.lax.scan(reach, progress._replace(runs=batched.arrange(progress.runs)), rounds)
    seeds_first = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), records)
    return progress._replace(runs=batched.restore(progress.runs)), seeds_first


def _write(t: Array, rows: Array, latest: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(rows, jnp.moveaxis(latest, 0, -1), (t - 1) % len(rows), 0)


def _duel(experiment: Experiment, key: Array, t: Array, run: Run, scene: Scene) -> tuple[Choice, Array]:
    state = experiment.learner.observe(run.state, scene.features)
    return play(experiment.learner, state, jax.random.fold_in(key, t), scene.matrix, experiment.choice_model)


def _learn(learner: Learner, run: Run, outcome: tuple[Choice, Array], scene: Scene) -> Run:
    (choice, winner), costs = outcome, scene.costs
    plays = one_hot(choice.arms, len(costs)).sum(0, dtype=jnp.int32)
    cost = run.cost.add(mean_cost(choice, costs))
    return Run(
        learner.update(learner.observe(run.state, scene.features), choice, winner),
        cost,
        None if run.counts is None else run.counts + plays,
        None if run.latest is None else _played(choice, winner, cost),
    )


def _played(choice: Choice, winner: Array, cost: Sum) -> Played:
    return Played(Choice(choice.arms, size=choice.size), winner, cost.value.max())


def mean_cost(choice: Choice, costs: Array) -> Array:
    """The mean over the slots in play. It is NaN if a traced schedule asked for an impossible number."""
    if choice.size is None:
        return costs[choice.arms].mean(0)
    possible = (choice.size >= 2) & (choice.size <= len(choice.arms))
    total = jnp.where(choice.arms >= 0, costs[choice.arms].T, 0).sum(-1)
    return jnp.where(possible, total / choice.size, jnp.nan)


def _record(experiment: Experiment, totals: Sum | None, run: Run) -> Records:
    regret = run.cost.value.max() - (0 if totals is None else totals.value.min())
    regret = jnp.where(experiment.survey.supports(experiment.objective), regret, jnp.nan)
    return Records(regret, run.counts, None if experiment.track is None else experiment.track(run.state))


def _stage(experiment: Experiment) -> Callable[[Array], Scene]:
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


def _run_keys(experiment: Experiment) -> Array:
    numbers = experiment.first_run + jnp.arange(experiment.seeds, dtype=jnp.int32)
    return jax.vmap(partial(jax.random.fold_in, experiment.key))(numbers)


def vary_together(carry: Any, inputs: Any) -> Any:
    """Under `shard_map`, marks `carry` as differing between devices wherever an input does."""

    def varying(x: Any) -> frozenset[str]:
        return jax.typeof(x).mat.varying

    axes = frozenset().union(*map(varying, jax.tree.leaves(inputs)))
    if not axes:
        return carry
    return jax.tree.map(lambda x: jax.lax.pcast(x, tuple(axes - varying(x)), to="varying"), carry)
