"""Checks the arguments of `simulate`, and puts them in the form that the loop takes."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.experiment import Experiment
from jaxduel.engine.limits import require_room
from jaxduel.engine.staging import NO_PATHWISE_GRADIENT, require_supported, stages_of
from jaxduel.environments.plain import as_environment
from jaxduel.learners.base import Learner, assumption_warnings, check_feedback, require_learner
from jaxduel.learners.reductions.shuffled import shuffled
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.numerics.pytree import as_pytree_function, is_concrete
from jaxduel.problem.checks import InputError, as_key, as_switch, refuse_gradients, whole_number
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER, Feedback
from jaxduel.problem.objectives import IDENTIFY, Objective, find_objective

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
    horizon, seeds = whole_number("horizon", horizon, least=1), whole_number("seeds", seeds, least=1)
    rule = objective if isinstance(objective, Objective) else find_objective(objective)
    key, env = as_key(key), as_environment(env)
    if track is not None and not callable(track):
        raise InputError(f"track must be a function of the state, such as learner.recommend, not {track!r}.")
    env.validate(horizon)
    refuse_gradients(learner, NO_PATHWISE_GRADIENT)
    stage = require_supported(*stages_of([env], rule, horizon))
    check_fits(learner, stage.num_arms, horizon, told := Feedback.of(feedback, choice_model, no_answer))
    fixed = {"this matrix": stage.matrix} if stage.is_fixed and is_concrete(stage) else {}
    assumption_warnings([learner], fixed, told)
    if counts:
        _check_counts_fit(learner, key, stage.num_arms, horizon)
    track = None if track is None else as_pytree_function(track)
    learner = seated(learner, rule, as_switch("shuffle_arms", shuffle_arms))
    return Experiment(learner, stage, key, track, told, horizon, seeds, bool(counts))


def seated(learner: Learner, objective: Objective, shuffle_arms: bool) -> Learner:
    """In the engine's own wrappers."""
    learner = shuffled(learner, shuffle_arms)
    return StoppingTime(learner) if objective is IDENTIFY else learner


def rounds_to_identify(record: Any, horizon: int) -> Any:
    """Most runs stop long before the horizon, so by default the rounds are spread on a logarithmic scale."""
    return np.geomspace(1, horizon, _DEFAULT_POINTS).round() if record is None else record


def recorded_rounds(record: Any, horizon: int, seeds: int = 1) -> np.ndarray:
    """int32[points]: increasing, and ending at the horizon."""

    def check_room(points: int) -> None:
        """A regret for each run, and the rounds themselves while they are worked out."""
        remedy = "use fewer seeds, or record fewer rounds"
        require_room(f"{seeds:,} runs with {points:,} records need", {remedy: points * (4 * seeds + 12)})

    if not is_concrete(record):
        raise InputError("record fixes the shape of the result, so it cannot be traced; pass a NumPy array.")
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
    for t in rounds[(rounds != np.floor(rounds)) | (rounds < 1) | (rounds > horizon)][:1]:
        raise InputError(f"record holds {t:,}; give whole rounds from 1 to the horizon, {horizon:,}.")
    return np.union1d(rounds, [horizon]).astype(np.int32)


def check_fits(learner: Any, num_arms: int, horizon: int, feedback: Feedback) -> None:
    check_registered(learner)
    check_feedback(learner, feedback)
    learner.validate(num_arms, horizon)


def check_registered(learner: Any) -> None:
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


def _check_counts_fit(learner: Learner, key: Array, num_arms: int, horizon: int) -> None:
    choice = jax.eval_shape(lambda one: one.select(one.init(key, num_arms, horizon), key), learner)
    if len(choice.arms) * horizon > jnp.iinfo(jnp.int32).max:
        raise InputError(
            f"{len(choice.arms)} slots for {horizon:,} rounds would overflow the 32-bit play counts; "
            "shorten the horizon, or leave out counts=True."
        )
