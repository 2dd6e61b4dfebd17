"""One round of one run. This is the only place where a round is written.

Nothing here knows about batches or loops. `reference.py` repeats the round, and batches it over runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.environment import PreparedEnv, RoundInputs
from jaxduel.engine.history import History, add_round, start_history
from jaxduel.engine.metrics import INVALID_ANSWER, INVALID_PREFERENCES, Metric, Snapshot, cost_of
from jaxduel.engine.pending import Pending, deliver
from jaxduel.engine.per_run import first_env_state, next_env_state, preferences_of
from jaxduel.engine.sums import Round, Summed, add_to_sums, start_sums
from jaxduel.judges.base import Judge, answer_of, as_given_to_users
from jaxduel.judges.fair import Fair, feedback_of
from jaxduel.learners.base import (
    Choice,
    Info,
    Learner,
    apply_feedback,
    first_state,
    is_valid,
    slots_in_play,
    without_log_probs,
)
from jaxduel.learners.direct_calls import compiled_method
from jaxduel.numerics.draws import side_key
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, either, pytree, unwrap_static, vary_together, wrap_static
from jaxduel.numerics.sums import Sum
from jaxduel.problem import matrices
from jaxduel.problem.checks import require_same_types
from jaxduel.problem.choice_model import as_slots
from jaxduel.problem.feedback import NOBODY, Outcome, winner_table
from jaxduel.provenance.trace_hashes import TraceHash

_JUDGE_STREAM = 6


@pytree
@dataclass(frozen=True)
class Experiment:
    """What is to be played: the arguments of `simulate` or `identify`, after `prepare` has checked them.

    Attributes:
        metrics: The quantities to record, by name. See `metrics.py`.
        summed: Those of the user's metrics that are summed over the rounds. See `sums.py`.
        counts: Whether each run counts how often it has played each arm.
        done: A function of the learner's state that says whether the run may end before the horizon, or
            None. A state for which it is true must not change in later rounds, because the fast engine goes
            on playing a finished run while others in its batch continue.
        code: The hash of any user's code that is played, so that an edit is compiled again.
    """

    learner: Learner
    env: PreparedEnv
    judge: Judge
    key: Array
    metrics: dict[str, Metric]
    summed: Summed
    horizon: int = field(metadata=STATIC)
    seeds: int = field(metadata=STATIC)
    counts: bool = field(default=False, metadata=STATIC)
    done: Callable[[Any], Array] | None = field(default=None, metadata=STATIC)
    code: TraceHash | None = None

    @property
    def settings(self) -> tuple[Learner, Judge]:
        """The parts in whose numbers the runs of a batch may differ."""
        return self.learner, self.judge


class Run(NamedTuple):
    """What one run carries from each round to the next. Sweep folders store it under these field names.

    A field that the experiment does not need is None or empty.

    Attributes:
        state: The learner's state. Leaves that JAX cannot trace, such as a network's activation function,
            are made static by `wrap_static`.
        cost: The sum of the rounds' costs, from which regret follows.
        counts: int[K], how often each arm has been played.
        env_state, history: If the run has its own environment, the state for the coming round, and what the
            objective needs to know of the past ones.
        pending: The answers that a `Delayed` judge has yet to deliver.
        sums, histories: Like `cost` and `history`, for each metric in `Experiment.summed`.
        fault: 0, or a code from `metrics.py` for the first invalid preferences or answer that it met.
    """

    state: Any
    cost: Sum
    counts: Array | None
    env_state: Any
    history: History | None
    judge_state: Any
    pending: Pending | None
    sums: dict[str, Sum]
    histories: dict[str, History]
    fault: Array | None


class Played(NamedTuple):
    """What happened in a round: the arms that the learner chose, and what the judge said about them.

    Attributes:
        judge_state: The judge's next state.
        delay, is_valid: As in the judge's `Answer`.
    """

    choice: Choice
    outcome: Outcome
    judge_state: Any = None
    delay: Array | None = None
    is_valid: Array | None = None

    @property
    def info(self) -> Info:
        winner = jnp.int32(NOBODY) if self.outcome.winner is None else self.outcome.winner
        return Info(self.choice.arms, winner, self.outcome.wins)

    @property
    def wins(self) -> Array:
        """The answer as a table, even if it names only a winner."""
        if self.outcome.wins is not None:
            return self.outcome.wins
        return winner_table(self.outcome.winner, len(self.choice.arms), slots_in_play(self.choice))


def choose_and_compare(
    learner: Learner, state: Any, key: Array, P: Any, judge: Judge, judge_state: Any = None
) -> Played:
    """The learner chooses its arms, and the judge compares them, with a key that it derives from `key`."""
    choice = with_jax_arrays(without_log_probs(learner.select(state, key)))
    arms, m = as_slots(choice.arms), slots_in_play(choice)
    if type(judge) is Fair:  # The same outcome as below, with less to trace.
        return Played(choice, feedback_of(judge).draw(key, P, arms, m))
    judge_state, answer = answer_of(judge, judge_state, key, P, arms, m)
    return Played(choice, answer.outcome, judge_state, answer.delay, answer.is_valid)


def advance_run(
    experiment: Experiment, run: Run, key: Array, t: Array, inputs: RoundInputs
) -> tuple[Run, Played]:
    """Plays round t of the run with this key."""
    learner, judge, round_key = experiment.learner, experiment.judge, jax.random.fold_in(key, t)
    before, env = run, inputs.per_run
    if env is not None:
        run, inputs = _own_inputs(experiment, run, env)

    state = learner.observe(unwrap_static(run.state), inputs.features)
    played = choose_and_compare(learner, state, round_key, inputs.matrix, judge, run.judge_state)
    if played.delay is None:
        state, pending = apply_feedback(learner, state, played.choice, played.outcome), None
    else:
        state, pending = deliver(learner, state, judge, run.pending, t, played[:2], played.delay)
    run = run._replace(state=wrap_static(state), judge_state=played.judge_state, pending=pending)

    run = _with_round_counted(experiment, run, t, inputs, played)
    if env is not None:
        run = run._replace(env_state=next_env_state(env, run.env_state, round_key, played.info))
    return (run if experiment.done is None else _as_when_it_ended(experiment.done, before, run)), played


def _own_inputs(experiment: Experiment, run: Run, env: Any) -> tuple[Run, RoundInputs]:
    """Gets the inputs of a run that has its own environment, checks them, and adds them to its history."""
    assert run.history is not None
    P, is_fixed = preferences_of(env, run.env_state), experiment.env.is_fixed_in_a_run
    history, costs = add_round(experiment.env.objective, run.history, P, is_fixed)
    fault = run.fault if is_fixed else _first_fault(run.fault, matrices.is_valid(P), INVALID_PREFERENCES)
    features = fusion_barrier(env.features(run.env_state))
    return run._replace(history=history, fault=fault), RoundInputs(P, costs, features, env)


def _with_round_counted(
    experiment: Experiment, run: Run, t: Array, inputs: RoundInputs, played: Played
) -> Run:
    """Adds a round to the run's cost, counts and sums, and notes an invalid answer."""
    choice = played.choice
    run = run._replace(cost=run.cost.add(cost_of(experiment.env.objective, choice, inputs.costs)))
    if run.counts is not None:
        run = run._replace(counts=run.counts + one_hot(choice.arms, len(run.counts)).sum(0, dtype=jnp.int32))
    if played.is_valid is not None:
        run = run._replace(fault=_first_fault(run.fault, played.is_valid, INVALID_ANSWER))
    if experiment.summed:
        state = unwrap_static(run.state)
        state = state if experiment.done is None else state.base
        latest = Round(t, as_given_to_users(inputs.matrix), choice.arms, played.wins, state)
        is_fixed = experiment.env.is_fixed or experiment.env.is_fixed_in_a_run
        sums, histories = add_to_sums(experiment.summed, run.sums, run.histories, latest, choice, is_fixed)
        run = run._replace(sums=sums, histories=histories)
    return run


def _first_fault(so_far: Array | None, is_valid: Array, code: int) -> Array:
    latest = jnp.where(is_valid, 0, code).astype(jnp.int32)
    return latest if so_far is None else jnp.where(so_far > 0, so_far, latest)


def _as_when_it_ended(done: Callable[[Any], Array], before: Run, after: Run) -> Run:
    """Keeps what is measured of a finished run as it was in its last round."""

    def kept_if(condition: Array, name: str) -> Any:
        old, new = getattr(before, name), getattr(after, name)
        has_begun = len(jax.tree.leaves(old)) == len(jax.tree.leaves(new))  # A field may start as None.
        return either(condition, old, new) if has_begun else new

    kept = {name: kept_if(done(before.state), name) for name in ("history", "sums", "histories", "fault")}
    return after._replace(env_state=kept_if(done(after.state), "env_state"), **kept)


def start_run(experiment: Experiment, key: Array) -> Run:
    """Returns the run with this key as it is before round 1."""
    run = untyped_start(experiment, key)
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return jax.tree.map(jnp.asarray, run)

    # A compiled loop needs fixed types. So cast each leaf to its type after a round, as from 0 to 0.0, and
    # start from zeros in the fields whose shapes only a round shows.
    def typed(now: Any, then: Any) -> Any:
        return jax.tree.map(jnp.zeros_like, then) if now is None else jnp.asarray(now, then.dtype)

    t, inputs = jnp.int32(1), experiment.env.inputs
    later = jax.eval_shape(lambda run, t: advance_run(experiment, run, key, t, inputs(t))[0], run, t)
    require_same_states(run, later, shapes_only=True)
    run = jax.tree.map(typed, run, later, is_leaf=lambda x: x is None)
    return vary_together(run, key)  # This changes nothing, except under `shard_map`.


def untyped_start(experiment: Experiment, key: Array) -> Run:
    """Returns the first states as the learner, the environment and the judge give them."""
    env, source, horizon = experiment.env, experiment.env.source, experiment.horizon
    if env.is_shared:
        env_state, history, fault = None, None, None
        pairs, is_fixed = source.pair_features_in(1), env.is_fixed
        P = as_given_to_users(env.inputs(jnp.int32(1)).matrix) if experiment.summed else None
        cost = Sum.zeros((env.num_arms,) if env.objective.has_rivals else ())
    else:
        env_state = first_env_state(source, key, horizon)
        pairs, is_fixed = source.pair_features_in(env_state), env.is_fixed_in_a_run
        P = preferences_of(source, env_state)
        history, cost = start_history(env.objective, P, is_fixed)
        fault = _first_fault(None, matrices.is_valid(P), INVALID_PREFERENCES)
    sums, histories = start_sums(experiment.summed, P, is_fixed) if experiment.summed else ({}, {})
    return Run(
        state=wrap_static(first_state(experiment.learner, key, env.num_arms, horizon, pairs)),
        cost=cost,
        counts=jnp.zeros(env.num_arms, jnp.int32) if experiment.counts else None,
        env_state=env_state,
        history=history,
        judge_state=first_judge_state(experiment.judge, key),
        pending=None,
        sums=sums,
        histories=histories,
        fault=fault,
    )


def first_judge_state(judge: Judge, run_key: Array) -> Any:
    return None if type(judge) is Fair else judge.init(side_key(run_key, _JUDGE_STREAM))


def require_same_states(before: Run, after: Run, shapes_only: bool = False) -> None:
    """Raises an `InputError` if a round has changed the structure, shapes or types of one of the states."""
    require_same_types(before.state, after.state, shapes_only)
    require_same_types(before.env_state, after.env_state, shapes_only, "environment")
    require_same_types(before.judge_state, after.judge_state, shapes_only, "judge")


def measure_run(
    experiment: Experiment, run: Run, totals: Sum | None, t: Array, previous: Any = -1
) -> dict[str, Any]:
    """Evaluates the experiment's metrics on a run after round t. `Snapshot` describes the arguments."""
    snapshot = Snapshot(experiment.learner, experiment.env, run, totals, t, previous)
    return jax.tree.map(lambda metric: metric(snapshot), experiment.metrics, is_leaf=callable)


@compiled_method
def step(learner: Learner, state: Any, key: Array, matrix: Any, judge: Fair) -> tuple[Any, Info, Array]:
    """The compiled part of `Learner.step`. It returns the state, the info, and whether the arms are valid."""
    played = choose_and_compare(learner, state, key, matrix, judge)
    state = apply_feedback(learner, state, played.choice, played.outcome)
    return state, played.info, is_valid(played.choice, len(matrix))


def with_jax_arrays(choice: Choice) -> Choice:
    """Converts any Python or NumPy numbers in the choice to JAX arrays, so that a tracer can index them."""
    return unwrap_static(jax.tree.map(jnp.asarray, wrap_static(choice)))
