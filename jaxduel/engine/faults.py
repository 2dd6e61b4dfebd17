"""What went wrong in runs that have been played, in words."""

from collections.abc import Iterator
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.experiment import Experiment
from jaxduel.learners.base import first_state, name_of
from jaxduel.learners.reductions.shuffled import unshuffled
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.numerics.pytree import is_concrete, vary_together
from jaxduel.problem.checks import warn

_ALWAYS_LOOKED_AT, _NUMBERS_A_ROUND = 1024, 4


def holds_nan(tree: Any, since: Array, t: Array) -> Array:
    """In round t, after a last look in round `since`. If that is negative, no array is passed over.

    A round may touch one entry of a large table, so looking at all of it each time could cost many rounds.
    """

    def look(x: Array) -> Array:
        if x.size <= _ALWAYS_LOOKED_AT:
            return jnp.isnan(x).any()
        stride = x.size // _NUMBERS_A_ROUND
        due = t // stride != since // stride
        return jax.lax.cond(due, lambda: jnp.isnan(x).any(), lambda: vary_together(jnp.bool_(False), x))

    arrays = map(jnp.asarray, jax.tree.leaves(tree))
    return jnp.array([look(x) for x in arrays if jnp.issubdtype(x.dtype, jnp.inexact)], bool).any()


def first_rounds(found: Any, rounds: np.ndarray) -> np.ndarray:
    """int32[runs]: the first of `rounds` at which bool[runs, points] holds, or 0."""
    chex.assert_shape(found, (None, len(rounds)))
    return np.where(found.any(1), rounds[found.argmax(1)], 0).astype(np.int32)


def warn_of_faults(experiment: Experiment, rounds: np.ndarray, regret: Array, nan_state: Array) -> None:
    """The records are [runs, points]. Traced ones cannot be read."""
    if is_concrete((regret, nan_state)):
        since = first_rounds(np.asarray(nan_state), rounds)
        debug_first_nan(experiment, since)
        for fault in faults_of(experiment, rounds, np.asarray(regret), since):
            own = (
                experiment.learner.base
                if isinstance(experiment.learner, StoppingTime)
                else experiment.learner
            )
            warn(f"{name_of(unshuffled(own))} {fault}")


def debug_first_nan(experiment: Experiment, nan_since: np.ndarray) -> None:
    """Under `jax_debug_nans`, plays the earliest such run a step at a time, so that JAX names the line."""
    if not jax.debug_nans.value or not nan_since.any():
        return
    learner, env, last = experiment.learner, experiment.stage.env, nan_since[nan_since > 0].min()
    key = jax.random.fold_in(experiment.key, int((nan_since == last).argmax()))
    state = first_state(learner, key, experiment.stage.num_arms, experiment.horizon, env.pair_features)
    for t in range(1, last + 1):
        state = learner.observe(state, env.features(t))
        state, _ = learner.step(state, jax.random.fold_in(key, t), env(t), **experiment.feedback.options)


def faults_of(
    experiment: Experiment, rounds: np.ndarray, regret: np.ndarray, nan_since: np.ndarray
) -> Iterator[str]:
    """Sentences that lack only the learner's name. `nan_since` is as `first_rounds` gives it."""

    def how_often(since: np.ndarray) -> str:
        first = since[since > 0].min()
        return f"in {np.count_nonzero(since):,} of {len(since):,} runs, first seen at round {first:,}"

    if np.isnan(regret[:, -1]).any():
        infinite = experiment.stage.objective.name == "utility"
        yield (
            f"played an invalid arm{', or one whose utility gap is infinite,' * infinite} "
            f"{how_often(first_rounds(np.isnan(regret), rounds))}; their regret is NaN from then on. "
            f"Each slot in play must hold an arm from 0 to {experiment.stage.num_arms - 1}."
        )
    if nan_since.any():
        yield (
            f"has NaN in its state or its fields {how_often(nan_since)}, so its regret may mean nothing. "
            "Look for 0/0, the log of a negative number, an overflow, or a learning rate that is too high; "
            "jax_debug_nans finds the line."
        )
