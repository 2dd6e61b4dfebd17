"""Runs the simulations of a study, and builds the learners that several studies use."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxduel.engine.arguments import prepare
from jaxduel.engine.simulate import Result, play
from jaxduel.learners.base import Learner
from jaxduel.learners.borda.borda_inf import BordaINF
from jaxduel.learners.borda.midex import MiDEX
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.condorcet.versatile_db import VersatileDB
from jaxduel.learners.reductions.meta_dueling import MetaDueling
from jaxduel.learners.reductions.scheduled import Scheduled

LARGEST_M = 8
PRINTED, CALIBRATED = "SA-MiDEX as printed", "SA-MiDEX calibrated"


@dataclass(frozen=True)
class StudyRunner:
    """Runs one study's simulations, each with a new random key.

    Attributes:
        horizon: The default number of rounds. Studies also use multiples of it.
        seeds: The default number of runs.
        stop: Once this is set, simulations raise `CancelledError`.
    """

    horizon: int
    seeds: int
    key: Array
    stop: threading.Event = field(default_factory=threading.Event)
    _numbers: Iterator[int] = field(default_factory=itertools.count, init=False)

    def new_key(self) -> Array:
        return jax.random.fold_in(self.key, next(self._numbers))

    def run(
        self,
        learner: Learner,
        env: Any,
        horizon: int,
        objective: str = "condorcet",
        *,
        rounds: np.ndarray | None = None,
        seeds: int | None = None,
        track: Callable[[Any], Any] | None = None,
    ) -> Result:
        """Simulates a learner, and records the given `rounds`, which may end before the horizon.

        By default it records ten rounds per decade.
        """
        experiment = prepare(
            learner,
            env,
            horizon=horizon,
            seeds=seeds or self.seeds,
            key=self.new_key(),
            objective=objective,
            track=track,
        )
        rounds = horizon / np.logspace(3, 0, 31) if rounds is None else rounds
        return play(
            experiment, np.unique(np.ceil(rounds - 1e-3)).astype(np.int32), reached=self._raise_if_stopped
        )

    def _raise_if_stopped(self, _: int) -> None:
        if self.stop.is_set():
            raise CancelledError


def final(result: Result) -> np.ndarray:
    """Returns each run's regret at the last recorded round."""
    return np.asarray(result.regret, float)[:, -1]


def added_in_decade(result: Result, back: int = 0) -> np.ndarray:
    """Returns the regret that each run added in the last decade of rounds, or `back` decades earlier."""
    regret = np.asarray(result.regret, float)
    return regret[:, -1 - 10 * back] - regret[:, -11 - 10 * back]


def versatile_db(m: int | None) -> Learner:
    """Returns MetaDueling with Versatile-DB, for a fixed m, or one that cycles from 2 to 8 if m is None.

    All of these share one compiled program.
    """
    return Scheduled(MetaDueling(VersatileDB(), m=LARGEST_M), m=sizes(m))


def sizes(m: int | None) -> Callable[[Array], Array]:
    """Returns a schedule of m: constant, or cycling from 2 to 8 if m is None."""
    least, count = (2, LARGEST_M - 1) if m is None else (m, 1)
    return jax.tree_util.Partial(_cycle, least, count)


def _cycle(least: Array, count: Array, t: Array) -> Array:
    return least + t % count


def borda_learners(m: int) -> dict[str, Learner]:
    return {
        PRINTED: SAMiDEX(m=m),
        CALIBRATED: SAMiDEX.calibrated(m=m),
        "MiDEX": MiDEX(m=m),
        "BordaINF": BordaINF(m=m),
    }
