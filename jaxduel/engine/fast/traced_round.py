"""Traces the functions of `round.py` once, for one run, and splits the round into three parts."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.environment import PreparedEnv, RoundInputs, Slice
from jaxduel.engine.fast.branches import with_skippable_branches
from jaxduel.engine.fast.fingerprints import fingerprint
from jaxduel.engine.fast.jaxprs import FlatJaxpr, trace
from jaxduel.engine.fast.masked_writes import with_masked_writes
from jaxduel.engine.metrics import Metric
from jaxduel.engine.reference import all_keys
from jaxduel.engine.round import Experiment, Played, Run, advance_run, measure_run, start_run
from jaxduel.engine.selection import NeedsPlainEngine
from jaxduel.engine.sums import Summed
from jaxduel.judges.base import Judge
from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree, vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.memory import Footprint, bytes_in


class RunParams(NamedTuple):
    """The parts of an experiment in which the runs of a batch may differ, beside their keys.

    Attributes:
        env_index: The number of the run's environment, if the batch has several, and otherwise None.
    """

    learner: Learner
    judge: Judge
    metrics: dict[str, Metric]
    summed: Summed
    env_index: Any

    @classmethod
    def of(cls, experiment: Experiment, env_index: Any = None, settings: Any = None) -> "RunParams":
        """`settings` replaces `experiment.settings`."""
        learner, judge = settings or experiment.settings
        return cls(learner, judge, experiment.metrics, experiment.summed, env_index)

    def given_to(self, experiment: Experiment) -> Experiment:
        return replace(
            experiment, learner=self.learner, judge=self.judge, metrics=self.metrics, summed=self.summed
        )


@dataclass(frozen=True, eq=False)
class TracedRound:
    """An experiment's code, without its numbers. The loop reaches learners and environments only here.

    `draw`, `duel` and `learn` together are `advance_run`.

    Attributes:
        start: (key, params, env) -> run. It is the only part that depends on the horizon.
        inputs: (env, t, totals) -> the round's inputs, and the totals. The runs of a batch share this part.
        draw: (key, t) -> those of the round's random bits that do not depend on the run's state.
        duel: (those bits, run, params, inputs) -> the choice and its outcome.
        learn: (key, t, run, params, inputs, the choice and its outcome) -> run.
        measure: (run, params, env, totals, t, previous) -> the metrics.
        done: (run) -> whether the run may end, or None if runs go on to the horizon.
    """

    start: FlatJaxpr
    inputs: FlatJaxpr
    draw: FlatJaxpr
    duel: FlatJaxpr
    learn: FlatJaxpr
    measure: FlatJaxpr
    done: FlatJaxpr | None

    @property
    def parts(self) -> list[FlatJaxpr]:
        parts = [self.start, self.inputs, self.draw, self.duel, self.learn, self.measure]
        return parts if self.done is None else [*parts, self.done]

    @functools.cached_property
    def is_concrete(self) -> bool:
        """False if some part closes over a value that a caller is tracing."""
        return is_concrete([part.constants for part in self.parts])

    @property
    def fingerprint(self) -> str:
        """A hash of every part except `start`."""
        return " ".join(map(fingerprint, self.parts[1:]))

    @property
    def footprint(self) -> Footprint:
        return Footprint(
            state=bytes_in(self.start.result),
            record=bytes_in(self.measure.result),
            scratch=max(self.duel.largest_array, self.learn.largest_array),
            shared=self.inputs.largest_array,
        )


@pytree
@dataclass(frozen=True)
class BatchInputs:
    """What the runs of a batch are given.

    Attributes:
        keys: One for each run.
        params: A leaf in which the runs differ has a first axis for them. They share the other leaves.
        env: If the batch has several environments, they lie along a first axis of every leaf.
    """

    traced: TracedRound = field(metadata=STATIC)
    keys: Any
    params: RunParams
    env: PreparedEnv

    @property
    def env_index(self) -> Any:
        return self.params.env_index

    @property
    def batched_params(self) -> list[bool]:
        """For each leaf of `params`, whether it has an axis for the runs."""
        batched = self.traced.start.are_batched(jax.tree.leaves((self.keys, self.params, self.env)))
        return batched[1 : 1 + len(jax.tree.leaves(self.params))]


def inputs_for_all_runs(experiment: Experiment) -> BatchInputs:
    """Returns all the runs of an experiment as one batch. It is called inside a trace."""
    params = RunParams.of(experiment)
    return BatchInputs(trace_round(experiment, None), all_keys(experiment), params, experiment.env)


def trace_round(experiment: Experiment, env_index: Array | None) -> TracedRound:
    """Traces an experiment. If `env_index` is not None, its environment is a stack of several.

    Raises:
        NeedsPlainEngine: If the code has side effects, which the padding of a batch would repeat, or uses
            "rbg" keys, which cannot be batched.
    """

    def of_one_run(params: RunParams, env: PreparedEnv) -> Experiment:
        return replace(params.given_to(experiment), env=_select(env, params.env_index))

    def start(key: Array, params: RunParams, env: PreparedEnv) -> Run:
        return start_run(of_one_run(params, env), key)

    def one_of_stack(params: RunParams) -> Experiment:
        first = experiment.env if env_index is None else jax.tree.map(lambda x: x[0], experiment.env)
        return replace(params.given_to(experiment), env=first)

    def next_inputs(env: PreparedEnv, t: Array, totals: Sum | None) -> tuple[RoundInputs, Sum | None]:
        inputs = env.inputs(t)
        return inputs, inputs.add_costs_to(totals)

    def advance(key: Array, t: Array, run: Run, params: RunParams, inputs: RoundInputs) -> tuple[Run, Played]:
        # Of the environment, `advance_run` reads no leaves but those in `inputs`.
        return advance_run(one_of_stack(params), run, key, t, _select_inputs(inputs, params.env_index))

    def measure(run: Run, params: RunParams, env: PreparedEnv, totals: Any, t: Array, previous: Array) -> Any:
        return measure_run(of_one_run(params, env), run, _select(totals, params.env_index), t, previous)

    env, t, key = experiment.env, jnp.int32(1), vary_together(experiment.key, experiment)
    params = RunParams.of(experiment, env_index)
    of_each_env = next_inputs if env_index is None else jax.vmap(next_inputs, (0, None, 0))
    traced_inputs = trace(of_each_env, env, t, vary_together(env.first_totals(), key))
    traced_start = trace(start, key, params, env)
    (inputs, totals), run = traced_inputs.result, traced_start.result
    whole = with_skippable_branches(trace(advance, key, t, run, params, inputs))
    learn, duel = with_masked_writes(whole).split_at_second_result()
    done = experiment.done
    traced = TracedRound(
        traced_start,
        traced_inputs,
        *duel.split_off_draws(2),
        learn,
        trace(measure, run, params, env, totals, t, t),
        None if done is None else trace(lambda run: done(run.state), run),
    )
    if any(part.has_effects or part.uses_rbg_keys for part in traced.parts):
        raise NeedsPlainEngine
    return traced


def _select(tree: Any, env_index: Array | None) -> Any:
    return tree if env_index is None else jax.tree.map(lambda x: x[env_index], tree)


def _select_inputs(inputs: RoundInputs, env_index: Array | None) -> RoundInputs:
    """Picks one environment's inputs from a stack, without making a copy of the matrix for each run."""
    if env_index is None:
        return inputs

    def sliced(stack: Any) -> Any:
        if isinstance(stack, Slice):
            return Slice(stack.array, (env_index, *_select(stack.index, env_index)))
        return Slice(stack, (env_index,)) if isinstance(stack, Array) else _select(stack, env_index)

    others = _select((inputs.features, inputs.per_run), env_index)
    return RoundInputs(sliced(inputs.matrix), sliced(inputs.costs), *others)
