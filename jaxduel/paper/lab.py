"""The size of the experiments, and the way that studies run them."""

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
class Lab:
    """Gives each of one study's experiments a key of its own.

    Attributes:
        horizon: The usual number of rounds. Studies use multiples of it.
        seeds: The usual number of runs.
        stop: Once set, experiments end with `CancelledError`.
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
        """By default, records ten rounds a decade. `rounds` may end before the horizon."""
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
        return play(experiment, np.unique(np.ceil(rounds - 1e-3)).astype(np.int32), self._go_on)

    def _go_on(self, _: int) -> None:
        if self.stop.is_set():
            raise CancelledError


def final(result: Result) -> np.ndarray:
    return np.asarray(result.regret, float)[:, -1]


def added_in_decade(result: Result, back: int = 0) -> np.ndarray:
    """Each run's regret in the last decade of rounds, or in an earlier one."""
    regret = np.asarray(result.regret, float)
    return regret[:, -1 - 10 * back] - regret[:, -11 - 10 * back]


def versatile_db(m: int | None) -> Learner:
    """MetaDueling with Versatile-DB. With no m, m_t cycles from 2 to 8. All share one compiled program."""
    return Scheduled(MetaDueling(VersatileDB(), m=LARGEST_M), m=sizes(m))


def sizes(m: int | None) -> Callable[[Array], Array]:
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
