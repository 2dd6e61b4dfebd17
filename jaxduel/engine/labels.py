"""Whether a learner's play follows the outcomes, or the numbers that the arms happen to have."""

import warnings
from typing import Any

import jax
import numpy as np

from jaxduel.engine.simulate import Result, simulate
from jaxduel.environments.base import Environment
from jaxduel.learners.base import Learner, name_of
from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.problem.assumptions import AssumptionWarning
from jaxduel.problem.checks import JaxduelWarning, warn
from jaxduel.problem.feedback import PLAIN, Feedback

_RUNS, _ROUNDS = 128, 2000
_STANDARD_ERRORS, _LEAST_EXCESS = 5, 0.1


def warn_of_labels(learner: Learner, env: Environment, horizon: int, feedback: Feedback = PLAIN) -> None:
    """Each run has the arms in its own order, so a sound learner gives every label the same share of play.

    The matrix is an easy one of `env`'s size, unless the learner is shown features.
    """
    num_arms = len(env(1))
    easy = _ladder(num_arms) if env.features(1) is None and env.pair_features is None else env
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", JaxduelWarning)
        warnings.simplefilter("ignore", AssumptionWarning)
        try:
            result = _play(learner, feedback, easy, max(horizon, _ROUNDS))
        except Exception:  # A schedule, a list of features or the learner itself may not last so long.
            result = _play(learner, feedback, easy, horizon)
    for message in dict.fromkeys(str(one.message) for one in caught):
        warn(message)

    recommended = np.asarray(
        jax.vmap(lambda state: learner.recommend(unwrap_static(state)))(wrap_static(result.state.base))
    )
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
    options: dict[str, Any] = {"objective": "static", "record": 4, "counts": True, "shuffle_arms": True}
    return simulate(learner, env, horizon=horizon, seeds=_RUNS, key=key, **options, **feedback.options)


def _ladder(size: int) -> np.ndarray:
    """Each arm clearly beats all that follow it."""
    steps = np.arange(size) - np.arange(size)[:, None]
    return 0.5 + 0.2 * np.sign(steps) + 0.25 * steps / size


def _favoured(shares: np.ndarray) -> int | None:
    """The label whose mean in [runs, K] is furthest from an even share, if that cannot be chance."""
    excess = abs(shares.mean(0) - 1 / shares.shape[1])
    bar = np.maximum(_STANDARD_ERRORS * shares.std(0) / np.sqrt(len(shares)), _LEAST_EXCESS)
    return int(np.where(excess > bar, excess, 0).argmax()) if (excess > bar).any() else None
