"""The loop over rounds: `start`, then `advance` as often as wanted."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.cpu import batching
from jaxduel.engine.experiment import Experiment, run_keys, stage_of
from jaxduel.engine.one_round import Played, Run, duel, learn, logged_round
from jaxduel.learners.base import play_and_learn
from jaxduel.numerics.sums import Sum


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
        state, choice, winner = play_and_learn(learner, state, key, P, experiment.choice_model)
        return state, logged_round(choice, winner, Sum.zeros())

    def first(key: Array) -> Run:
        state = learner.init(jax.random.fold_in(key, 0), len(P), experiment.horizon)
        # A state may start from a bare 0 and go on as a float.
        later, played = jax.eval_shape(partial(one_round, key), state)
        state = jax.tree.map(lambda now, then: jnp.asarray(now, then.dtype), state, later)
        counts = jnp.zeros(len(P), jnp.int32) if experiment.counts else None
        return Run(state, Sum.zeros(rivals), counts, jax.tree.map(jnp.zeros_like, played) if logged else None)

    runs = jax.vmap(first)(run_keys(experiment))
    totals = Sum.zeros((len(P),)) if experiment.objective.hindsight else None
    log = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(logged, *x.shape[1:], len(x))), runs.latest)
    return Progress(jnp.int32(0), *vary_together((runs, totals, log), (experiment, P)))


def advance(experiment: Experiment, progress: Progress, rounds: Array) -> tuple[Progress, Records]:
    """Plays on to each of `rounds` in turn. The records are [seeds, len(rounds), ...]."""
    return jax.lax.platform_dependent(
        experiment, progress, rounds, cpu=advance_on_cpu, default=advance_elsewhere
    )


def advance_on_cpu(experiment: Experiment, progress: Progress, rounds: Array) -> tuple[Progress, Records]:
    batched = batching.for_cpu(*_round(experiment), progress.runs, stage_of(experiment)(jnp.int32(1)))
    return _scan(experiment, batched, progress, rounds)


def advance_elsewhere(experiment: Experiment, progress: Progress, rounds: Array) -> tuple[Progress, Records]:
    return _scan(experiment, batching.Plain(*_round(experiment)), progress, rounds)


def _round(experiment: Experiment) -> tuple[batching.Duel, batching.Learn, Array]:
    return partial(duel, experiment), partial(learn, experiment.learner), run_keys(experiment)


def _scan(
    experiment: Experiment, batched: batching.Plain | batching.Tuned, progress: Progress, rounds: Array
) -> tuple[Progress, Records]:
    stage = stage_of(experiment)
    block = _even_block(batched.block, between_records=-(-experiment.horizon // len(rounds)))
    offsets = jnp.arange(1, block + 1, dtype=jnp.int32)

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

        return jax.lax.fori_loop(0, jnp.minimum(target - progress.round, block), play_round, progress)

    def play_to(target: Array, progress: Progress) -> Progress:
        return jax.lax.while_loop(lambda now: now.round < target, partial(play_block, target), progress)

    def reach(progress: Progress, target: Array) -> tuple[Progress, Records]:
        progress = batched.run(play_to, target, progress)
        record = partial(_record, experiment, progress.totals)
        return progress, jax.vmap(record)(batched.restore(progress.runs))

    progress, records = jax.lax.scan(reach, progress._replace(runs=batched.arrange(progress.runs)), rounds)
    seeds_first = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), records)
    return progress._replace(runs=batched.restore(progress.runs)), seeds_first


def _even_block(longest: int, between_records: int) -> int:
    """A block ends at each record, and what was drawn for the rest of it is wasted."""
    return -(-between_records // -(-between_records // longest))


def _write(t: Array, rows: Array, latest: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(rows, jnp.moveaxis(latest, 0, -1), (t - 1) % len(rows), 0)


def _record(experiment: Experiment, totals: Sum | None, run: Run) -> Records:
    regret = run.cost.value.max() - (0 if totals is None else totals.value.min())
    regret = jnp.where(experiment.survey.supports(experiment.objective), regret, jnp.nan)
    return Records(regret, run.counts, None if experiment.track is None else experiment.track(run.state))


def vary_together(carry: Any, inputs: Any) -> Any:
    """Under `shard_map`, marks `carry` as differing between devices wherever an input does."""

    def varying(x: Any) -> frozenset[str]:
        return jax.typeof(x).mat.varying

    axes = frozenset().union(*map(varying, jax.tree.leaves(inputs)))
    if not axes:
        return carry
    return jax.tree.map(lambda x: jax.lax.pcast(x, tuple(axes - varying(x)), to="varying"), carry)
