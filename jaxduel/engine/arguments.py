"""Checks the arguments of `simulate` and `identify`, and turns them into an `Experiment`."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.environment import NO_PATHWISE_GRADIENT, PreparedEnv, prepare_envs, require_supported
from jaxduel.engine.metrics import as_metrics, metrics_for
from jaxduel.engine.round import Experiment, advance_run, measure_run, start_run
from jaxduel.engine.suitability import refuse_late_answers, show_first_features, warn_of_void_guarantees
from jaxduel.environments.base import Environment
from jaxduel.environments.plain import as_environment
from jaxduel.judges.base import Judge
from jaxduel.judges.fair import Fair, Feedback, kinds_of_feedback
from jaxduel.judges.shorthand import as_judge
from jaxduel.learners.base import Learner, assumption_warnings, check_feedback, innermost, require_learner
from jaxduel.learners.reductions.shuffled import shuffled
from jaxduel.learners.reductions.stopping_time import StoppingTime, StoppingTimeState
from jaxduel.numerics.pytree import is_concrete, runs_now, unwrap_static, vary_together
from jaxduel.problem.checks import (
    InputError,
    as_key,
    as_switch,
    refuse_gradients,
    require_pytree,
    whole_number,
    within,
)
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER
from jaxduel.problem.memory import Footprint, require_room
from jaxduel.problem.objectives import Objective
from jaxduel.problem.utilities import Utilities
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash
from jaxduel.provenance.tracing import fresh_copy, is_ours

_DEFAULT_POINTS = 100
_MOST_SCORES_CHECKED = 2048
"""Assumptions are checked on a whole matrix, which larger `Utilities` are there to avoid."""


def prepare(
    learner: Learner,
    env: Any,
    *,
    horizon: int,
    seeds: int,
    key: int | Array,
    objective: Any,
    judge: Judge | None = None,
    metrics: Any = None,
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
    shuffle_arms: bool = False,
) -> Experiment:
    """Returns the experiment that these arguments of `simulate` ask for, or raises an `InputError`."""
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    (objective, named), key = as_metrics(objective, metrics), as_key(key)
    check_track(track)
    env, shorthand = checked_environment(env, horizon), Feedback.of(feedback, choice_model, no_answer)
    judge = Fair(**shorthand.options) if judge is None else as_judge(judge, shorthand)
    refuse_gradients((learner, judge), NO_PATHWISE_GRADIENT)
    (prepared,) = prepare_envs([env], objective, horizon)
    require_defined(prepared, named)
    validate_learner(learner, prepared.num_arms, horizon, [judge])
    check_features([learner], [prepared], horizon)
    warn_of_assumptions([learner], {"this matrix": prepared}, [judge])
    if counts:
        _check_counts_fit(learner, key, prepared.num_arms, horizon)
    experiment = make_experiment(
        learner,
        prepared,
        judge,
        key,
        horizon,
        seeds,
        named=named,
        counts=bool(counts),
        track=track,
        shuffle_arms=as_switch("shuffle_arms", shuffle_arms),
    )
    return replace(experiment, code=hash_of_code(experiment))


def checked_environment(env: Any, horizon: int) -> Environment:
    env = as_environment(env)
    require_pytree(env, Environment)
    env.validate(horizon)
    return env


def check_track(track: Any) -> None:
    if track is not None and not callable(track):
        raise InputError(f"track must be a function of the state, such as learner.recommend, not {track!r}.")


def require_defined(env: PreparedEnv, named: dict[str, Any]) -> None:
    """Raises an `InputError` if the regret, or an objective among the metrics, is known to be undefined."""
    require_supported(env)
    for name, metric in named.items():
        if isinstance(metric, Objective):
            with within(f"the metric {name!r}"):
                require_supported(env, metric)


def make_experiment(
    learner: Learner,
    env: PreparedEnv,
    judge: Judge,
    key: Array,
    horizon: int,
    seeds: int,
    *,
    named: dict[str, Any],
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
    shuffle_arms: bool = False,
) -> Experiment:
    """Builds an experiment from checked arguments. Its `code` is left for the caller to fill in.

    Shuffling the arms and counting the duels until a learner stops are done by wrappers around the learner,
    so the loop needs to know of neither.

    Args:
        named: The user's metrics, as `as_metrics` returns them.
    """
    if shuffle_arms:
        learner = shuffled(learner)
    done = None
    if env.objective.identifies:
        learner, done = StoppingTime(learner), _has_stopped
    metrics = metrics_for(env.objective, track, named)
    summed = {name: metric for name, metric in named.items() if not isinstance(metric, str)}
    return Experiment(learner, env, judge, key, metrics, summed, horizon, seeds, counts, done)


def hash_of_code(experiment: Experiment) -> TraceHash | None:
    """Traces a round as the engines do, and returns the hash, or None if `env.code` is enough."""

    def one_round(experiment: Experiment, t: Array) -> list[Any]:
        key = vary_together(experiment.key, experiment)
        run, played = advance_run(experiment, start_run(experiment, key), key, t, experiment.env.inputs(t))
        results = [run, played.choice.arms, measure_run(experiment, run, experiment.env.first_totals(), t)]
        # Sweeps need `recommend`, but `simulate` accepts one that cannot be traced.
        with suppress(Exception):
            results.append(experiment.learner.recommend(unwrap_static(run.state)))
        return results

    reacting = experiment.env.source if experiment.env.may_react else None
    if is_ours((experiment.settings, experiment.metrics, experiment.summed, reacting)):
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


def validate_learner(learner: Any, num_arms: int, horizon: int, judges: Sequence[Judge]) -> None:
    """Raises an `InputError` unless the learner can play with these arms and horizon, under each judge."""
    check_registered(learner)
    for feedback in kinds_of_feedback(judges):
        check_feedback(learner, feedback)
    for judge in judges:
        if not isinstance(judge, Fair):
            refuse_late_answers(learner, judge)
    learner.validate(num_arms, horizon)


def check_registered(learner: Any) -> None:
    """Raises an `InputError` unless the learner is a pytree whose leaves JAX can trace."""
    require_learner("learner", learner)
    require_pytree(learner, Learner)


def check_features(learners: Sequence[Learner], envs: Iterable[PreparedEnv], horizon: int) -> None:
    """Lets some built-in learners refuse the features, or warn of their scale. In play they are traced."""
    inner = [innermost(learner)[0] for learner in learners]
    checking = [one for one in inner if getattr(one, "_checks_features", False) and is_concrete(one)]
    if checking and runs_now():
        show_first_features(checking, envs, horizon)


def warn_of_assumptions(
    learners: Sequence[Learner], envs: dict[str, PreparedEnv], judges: Sequence[Judge]
) -> None:
    """Warns where a learner's guarantee is void. The warnings name each environment by its key."""
    matrices = {name: env.matrix for name, env in envs.items() if _has_a_matrix_to_check(env)}
    assumption_warnings(learners, matrices, all(kind.has_duel for kind in kinds_of_feedback(judges)))
    if any(env.objective.identifies for env in envs.values()):
        warn_of_void_guarantees(learners, envs, judges)


def _has_a_matrix_to_check(env: PreparedEnv) -> bool:
    if not env.is_fixed or not is_concrete(env):
        return False
    return not isinstance(env.matrix, Utilities) or env.num_arms <= _MOST_SCORES_CHECKED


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
