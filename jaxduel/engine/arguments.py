"""Checks the arguments of `simulate` and `identify`, and turns them into an `Experiment`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.environment import NO_PATHWISE_GRADIENT, PreparedEnv, prepare_envs, require_supported
from jaxduel.engine.metrics import metrics_for
from jaxduel.engine.round import Experiment, advance_run, measure_run, start_run
from jaxduel.environments.plain import as_environment
from jaxduel.learners.base import Learner, assumption_warnings, check_feedback, require_learner
from jaxduel.learners.reductions.shuffled import shuffled
from jaxduel.learners.reductions.stopping_time import StoppingTime, StoppingTimeState
from jaxduel.numerics.pytree import is_concrete, unwrap_static, vary_together
from jaxduel.problem.checks import InputError, as_key, as_switch, refuse_gradients, whole_number
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER, Feedback
from jaxduel.problem.memory import Footprint, require_room
from jaxduel.problem.objectives import Objective, find_objective
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash
from jaxduel.provenance.tracing import fresh_copy, is_ours

_DEFAULT_POINTS = 100


def prepare(
    learner: Learner,
    env: Any,
    *,
    horizon: int,
    seeds: int,
    key: int | Array,
    objective: str | Objective,
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
    shuffle_arms: bool = False,
) -> Experiment:
    """Returns the experiment that these arguments of `simulate` ask for, or raises an `InputError`."""
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    if not isinstance(objective, Objective):
        objective = find_objective(objective)
    key, env = as_key(key), as_environment(env)
    if track is not None and not callable(track):
        raise InputError(f"track must be a function of the state, such as learner.recommend, not {track!r}.")
    env.validate(horizon)
    refuse_gradients(learner, NO_PATHWISE_GRADIENT)
    (prepared,) = prepare_envs([env], objective, horizon)
    require_supported(prepared)
    told = Feedback.of(feedback, choice_model, no_answer)
    validate_learner(learner, prepared.num_arms, horizon, told)
    warn_of_assumptions([learner], {"this matrix": prepared}, told)
    if counts:
        _check_counts_fit(learner, key, prepared.num_arms, horizon)
    experiment = make_experiment(
        learner,
        prepared,
        key,
        told,
        horizon,
        seeds,
        counts=bool(counts),
        track=track,
        shuffle_arms=as_switch("shuffle_arms", shuffle_arms),
    )
    return replace(experiment, code=hash_of_code(experiment))


def make_experiment(
    learner: Learner,
    env: PreparedEnv,
    key: Array,
    feedback: Feedback,
    horizon: int,
    seeds: int,
    *,
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
    shuffle_arms: bool = False,
) -> Experiment:
    """Builds an experiment from checked arguments. Its `code` is left for the caller to fill in.

    Shuffling the arms and counting the duels until a learner stops are done by wrappers around the learner,
    so the loop needs to know of neither.
    """
    if shuffle_arms:
        learner = shuffled(learner)
    done = None
    if env.objective.identifies:
        learner, done = StoppingTime(learner), _has_stopped
    metrics = metrics_for(env.objective.identifies, track)
    return Experiment(learner, env, key, metrics, feedback, horizon, seeds, counts, done)


def hash_of_code(experiment: Experiment) -> TraceHash | None:
    """Traces the learner and the metrics as the engines do, and returns the hash. It is None for our own."""

    def one_round(experiment: Experiment, t: Array) -> list[Any]:
        key = vary_together(experiment.key, experiment)
        run, played = advance_run(experiment, start_run(experiment, key), key, t, experiment.env.inputs(t))
        results = [run, played.choice.arms, measure_run(experiment, run, experiment.env.first_totals(), t)]
        with suppress(
            Exception
        ):  # Sweeps need `recommend`, but `simulate` accepts one that cannot be traced.
            results.append(experiment.learner.recommend(unwrap_static(run.state)))
        return results

    if is_ours((experiment.learner, experiment.metrics)):
        return None
    return trace_hash(one_round, experiment, np.int32(1))


def _has_stopped(state: StoppingTimeState) -> Array:
    return state.stopped


def recorded_rounds(record: Any, horizon: int, seeds: int = 1, *, logarithmic: bool = False) -> np.ndarray:
    """Returns the rounds that `record` asks for: int32[points], increasing, and ending at the horizon.

    Args:
        logarithmic: Whether the default rounds are spread on a logarithmic scale. That suits an
            identification, where most runs stop long before the horizon.
    """

    def check_room(points: int) -> None:
        # Each point takes a float for each run, and as much as three more while the rounds are worked out.
        needs = Footprint(record=4).of_results(seeds + 3, points)
        require_room(f"{seeds:,} runs with {points:,} records need", needs)

    if not is_concrete(record):
        raise InputError("record fixes the shape of the result, so it cannot be traced; pass a NumPy array.")
    if record is None and logarithmic:
        record = np.geomspace(1, horizon, _DEFAULT_POINTS).round()
    if isinstance(record, range):
        check_room(len(record))
        record = np.arange(record.start, record.stop, record.step)
    if record is None or np.ndim(record) == 0:
        points = min(horizon, _DEFAULT_POINTS if record is None else whole_number("record", record, least=1))
        check_room(points)
        ends = np.arange(1, points + 1, dtype=np.int64)
        ends *= horizon
        return np.floor_divide(ends, points, out=ends).astype(np.int32)
    rounds = np.asarray(record)
    if rounds.ndim != 1 or rounds.dtype.kind not in "iuf":
        raise InputError("record must be a number of points, or a flat list of rounds.")
    invalid = rounds[(rounds != np.floor(rounds)) | (rounds < 1) | (rounds > horizon)]
    if len(invalid):
        raise InputError(
            f"record holds {invalid[0]:,}; give whole rounds from 1 to the horizon, {horizon:,}."
        )
    return np.union1d(rounds, [horizon]).astype(np.int32)


def validate_learner(learner: Any, num_arms: int, horizon: int, feedback: Feedback) -> None:
    """Raises an `InputError` unless the learner can play with these arms, horizon and feedback."""
    check_registered(learner)
    check_feedback(learner, feedback)
    learner.validate(num_arms, horizon)


def check_registered(learner: Any) -> None:
    """Raises an `InputError` unless the learner is a pytree whose leaves JAX can trace."""
    require_learner("learner", learner)
    for leaf in jax.tree.leaves(learner):
        if isinstance(leaf, Learner):
            raise InputError(
                f"{type(leaf).__name__} is not a pytree; "
                "decorate it with @jaxduel.pytree above @dataclass(frozen=True)."
            )
        if isinstance(leaf, str):
            raise InputError(
                f"A hyperparameter must be a number, not the text {leaf!r}. "
                'To take text, declare the field with field(metadata={"static": True}).'
            )


def warn_of_assumptions(
    learners: Sequence[Learner], envs: dict[str, PreparedEnv], feedback: Feedback
) -> None:
    """Warns where a fixed matrix voids a learner's guarantee. The warnings name each matrix by its key."""
    matrices = {name: env.matrix for name, env in envs.items() if env.is_fixed and is_concrete(env)}
    assumption_warnings(learners, matrices, feedback)


def _check_counts_fit(learner: Learner, key: Array, num_arms: int, horizon: int) -> None:
    def first_choice(learner: Learner) -> Any:
        return learner.select(learner.init(key, num_arms, horizon), key)

    is_eager = jax.config.jax_disable_jit  # type: ignore[attr-defined]
    choice = first_choice(learner) if is_eager else jax.eval_shape(fresh_copy(first_choice), learner)
    if len(choice.arms) * horizon > jnp.iinfo(jnp.int32).max:
        raise InputError(
            f"{len(choice.arms)} slots for {horizon:,} rounds would overflow the 32-bit play counts; "
            "shorten the horizon, or leave out counts=True."
        )
