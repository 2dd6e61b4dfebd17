"""Explains what went wrong in runs whose regret or state holds NaN."""

from collections.abc import Iterator
from typing import Any

import chex
import jax
import numpy as np

from jaxduel.engine.round import Experiment, play_round
from jaxduel.learners.base import first_state, name_of
from jaxduel.learners.reductions.shuffled import unshuffled
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.problem.checks import warn


def warn_of_faults(experiment: Experiment, rounds: np.ndarray, curve: Any, nan_state: Any) -> None:
    """Gives a warning for each kind of fault.

    Args:
        curve: [runs, points], the regret or the accuracy. It is NaN once a run has played an invalid arm.
        nan_state: bool[runs, points], the metric of that name.
    """
    nan_since = first_rounds(np.asarray(nan_state), rounds)
    debug_first_nan(experiment, nan_since)
    learner = experiment.learner.base if isinstance(experiment.learner, StoppingTime) else experiment.learner
    for fault in describe_faults(experiment, rounds, np.asarray(curve), nan_since):
        warn(f"{name_of(unshuffled(learner))} {fault}")


def first_rounds(found: Any, rounds: np.ndarray) -> np.ndarray:
    """Returns, for each run, the first of `rounds` at which `found`, bool[runs, points], is true, or 0."""
    chex.assert_shape(found, (None, len(rounds)))
    return np.where(found.any(1), rounds[found.argmax(1)], 0).astype(np.int32)


def debug_first_nan(experiment: Experiment, nan_since: np.ndarray) -> None:
    """Under `jax_debug_nans`, replays the first run that held NaN from Python, so that JAX names the line."""
    if not jax.debug_nans.value or not nan_since.any():
        return
    learner, env, last = experiment.learner, experiment.env.source, nan_since[nan_since > 0].min()
    key = jax.random.fold_in(experiment.key, int((nan_since == last).argmax()))
    state = first_state(learner, key, experiment.env.num_arms, experiment.horizon, env.pair_features)
    for t in range(1, last + 1):
        state = learner.observe(state, env.features(t))
        state, _ = play_round(learner, state, jax.random.fold_in(key, t), env(t), experiment.feedback)


def describe_faults(
    experiment: Experiment, rounds: np.ndarray, curve: np.ndarray, nan_since: np.ndarray
) -> Iterator[str]:
    """Yields a sentence for each kind of fault, to follow the learner's name. See `first_rounds`."""

    def how_often(since: np.ndarray) -> str:
        first = since[since > 0].min()
        return f"in {np.count_nonzero(since):,} of {len(since):,} runs, first seen at round {first:,}"

    if np.isnan(curve[:, -1]).any():
        arm = "an invalid arm"
        if experiment.env.objective.name == "utility":
            arm += ", or one whose utility gap is infinite,"
        yield (
            f"played {arm} {how_often(first_rounds(np.isnan(curve), rounds))}; their regret is NaN from "
            f"then on. Each slot in play must hold an arm from 0 to {experiment.env.num_arms - 1}."
        )
    if nan_since.any():
        yield (
            f"has NaN in its state or its fields {how_often(nan_since)}, so its regret may mean nothing. "
            "Look for 0/0, the log of a negative number, an overflow, or a learning rate that is too high; "
            "jax_debug_nans finds the line."
        )
