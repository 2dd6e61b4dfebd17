"""Whether a learner's play follows the outcomes, or the numbers that the arms happen to have."""

import warnings
from contextlib import suppress

import jax
import numpy as np

from jaxduel.engine.simulate import simulate
from jaxduel.environments.base import Environment
from jaxduel.learners.base import Learner, name_of
from jaxduel.problem.checks import InputError, JaxduelWarning, warn

_RUNS, _ROUNDS = 128, 2000
_STANDARD_ERRORS, _LEAST_EXCESS = 5, 0.1


def warn_of_labels(learner: Learner, env: Environment, horizon: int) -> None:
    """Each run has the arms in its own order, so a sound learner gives every label the same share of play.

    The matrix is an easy one of `env`'s size, unless the learner is shown features.
    """
    num_arms = len(env(1))
    easy = env if env.features(1) is not None else _ladder(num_arms)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with suppress(InputError):  # A schedule or a list of features may not last any longer.
            learner.validate(num_arms, _ROUNDS)
            env.validate(_ROUNDS if easy is env else horizon)
            horizon = max(horizon, _ROUNDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", JaxduelWarning)
        result = simulate(
            learner,
            easy,
            horizon=horizon,
            seeds=_RUNS,
            key=jax.random.key(0, impl="threefry2x32"),
            objective="static",
            record=4,
            counts=True,
            shuffle_arms=True,
        )
        recommended = np.asarray(learner.recommend(result.state))
    for message in dict.fromkeys(str(one.message) for one in caught):
        warn(message)

    order, late = np.asarray(result.state.order), np.diff(np.asarray(result.counts), axis=1, prepend=0)[:, -1]
    played = np.take_along_axis(late / np.maximum(late.sum(1, keepdims=True), 1), order, 1)
    for what, shares in (("late play", played), ("recommendations", order == recommended[:, None])):
        if (label := _favoured(shares)) is not None:
            warn(
                f"{name_of(learner)} follows the arms' labels and not the outcomes: wherever the winner "
                f"stands, arm {label} gets {shares[:, label].mean():.0%} of its {what}, in place of "
                f"{1 / num_arms:.0%}. argmax gives the first arm if the values are NaN or all tie, so look "
                "for 0/0, the log of a negative number or an overflow. If it is still exploring in a fixed "
                f"order at round {horizon:,}, pass a longer horizon."
            )
            return


def _ladder(size: int) -> np.ndarray:
    """Each arm clearly beats all that follow it."""
    steps = np.arange(size) - np.arange(size)[:, None]
    return 0.5 + 0.2 * np.sign(steps) + 0.25 * steps / size


def _favoured(shares: np.ndarray) -> int | None:
    """The label whose mean in [runs, K] is furthest from an even share, if that cannot be chance."""
    excess = abs(shares.mean(0) - 1 / shares.shape[1])
    bar = np.maximum(_STANDARD_ERRORS * shares.std(0) / np.sqrt(len(shares)), _LEAST_EXCESS)
    return int(np.where(excess > bar, excess, 0).argmax()) if (excess > bar).any() else None
