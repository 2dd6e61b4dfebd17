"""Checks that a learner's play follows the outcomes, and not the numbers that the arms happen to have."""

import warnings
from typing import Any

import jax
import numpy as np

from jaxduel.engine.arguments import prepare, recorded_rounds
from jaxduel.engine.per_run import trace_a_run
from jaxduel.engine.simulate import Result, play
from jaxduel.environments.base import Environment
from jaxduel.judges.fair import PLAIN, Feedback
from jaxduel.learners.base import Learner, name_of
from jaxduel.problem.assumptions import AssumptionWarning
from jaxduel.problem.checks import JaxduelWarning, warn

_RUNS, _ROUNDS = 128, 2000
_STANDARD_ERRORS, _LEAST_EXCESS = 5, 0.1


def warn_of_labels(learner: Learner, env: Environment, horizon: int, feedback: Feedback = PLAIN) -> None:
    """Warns if some arm's number, or label, gets more or less than its share of play or of recommendations.

    Each run sees the arms in its own random order, so a sound learner treats all labels alike. The runs are
    played on an easy matrix of `env`'s size, or on `env` itself if that shows features.
    """
    shown, _, _ = trace_a_run(env, horizon)
    num_arms = len(shown.preferences)
    easy = _clear_ranking(num_arms) if shown.features is None and shown.pairs is None else env
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", JaxduelWarning)
        warnings.simplefilter("ignore", AssumptionWarning)
        try:
            result = _play(learner, feedback, easy, max(horizon, _ROUNDS))
        except Exception:  # A schedule, a list of features or the learner may not allow so many rounds.
            result = _play(learner, feedback, easy, horizon)
    for message in dict.fromkeys(str(one.message) for one in caught):
        warn(message)

    recommended = np.asarray(result.tracked)[:, -1]
    order, late = np.asarray(result.state.order), np.diff(np.asarray(result.counts), axis=1, prepend=0)[:, -1]
    played = np.take_along_axis(late / np.maximum(late.sum(1, keepdims=True), 1), order, 1)
    for what, shares in (
        ("late play", played),
        ("recommendations", recommended[:, None] == np.arange(num_arms)),
    ):
        if (label := _favoured(shares)) is not None:
            warn(
                f"{name_of(learner)} follows the arms' labels and not the outcomes: wherever the winner "
                f"stands, arm {label} gets {shares[:, label].mean():.0%} of its {what}, in place of "
                f"{1 / num_arms:.0%}. argmax gives the first arm if the values are NaN or all tie, so look "
                "for 0/0, the log of a negative number or an overflow. If it is still exploring in a fixed "
                f"order at round {int(result.rounds[-1]):,}, pass a longer horizon."
            )
            return


def _play(learner: Learner, feedback: Feedback, env: Any, horizon: int) -> Result:
    key = jax.random.key(0, impl="threefry2x32")
    options: dict[str, Any] = {"objective": "static", "counts": True, "shuffle_arms": True}
    track = jax.tree_util.Partial(_recommended_label, learner)
    experiment = prepare(
        learner, env, horizon=horizon, seeds=_RUNS, key=key, track=track, **options, **feedback.options
    )
    return play(experiment, recorded_rounds(4, horizon), as_one_program=True)


def _recommended_label(learner: Learner, shuffled_state: Any) -> Any:
    return learner.recommend(shuffled_state.base)


def _clear_ranking(size: int) -> np.ndarray:
    """Returns a matrix in which each arm clearly beats all that follow it."""
    steps = np.arange(size) - np.arange(size)[:, None]
    return 0.5 + 0.2 * np.sign(steps) + 0.25 * steps / size


def _favoured(shares: np.ndarray) -> int | None:
    """Returns the label whose mean in [runs, K] is furthest from 1 / K, unless that could be chance."""
    excess = abs(shares.mean(0) - 1 / shares.shape[1])
    bar = np.maximum(_STANDARD_ERRORS * shares.std(0) / np.sqrt(len(shares)), _LEAST_EXCESS)
    return int(np.where(excess > bar, excess, 0).argmax()) if (excess > bar).any() else None
