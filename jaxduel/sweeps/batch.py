"""Blocks that are played side by side, and each one's part of the whole."""

import functools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxduel.engine.driver import Driver
from jaxduel.engine.editions import as_edited
from jaxduel.engine.faults import first_rounds
from jaxduel.engine.host import on_host
from jaxduel.engine.loop import Progress
from jaxduel.engine.stage import cheapest
from jaxduel.learners.reductions.stopping_time import verdicts
from jaxduel.problem.goals import NO_ARM, has_no_arm
from jaxduel.problem.objectives import IDENTIFY
from jaxduel.storage.blocks import Block, RunResults
from jaxduel.sweeps.request import Request


class Playing(NamedTuple):
    """One block on its way to the horizon, with its runs first. Folders store it, so its leaves are fixed."""

    progress: Progress
    tally: RunResults


class Batch:
    """The blocks share the round. One that resumes from a later round joins in when the others get there.

    Attributes:
        round: How many rounds have been played.
    """

    def __init__(self, request: Request, driver: Driver, blocks: Sequence[Block]) -> None:
        self._request, self._driver, self._blocks = request, driver, blocks
        self._starts = np.cumsum([0, *(block.runs for block in blocks)]).tolist()
        parts = [(request.experiment(one.cell), range(one.first, one.last + 1)) for one in blocks]
        self._game = driver.seat(parts)
        self._places = None if self._game.seat.place is None else np.asarray(self._game.seat.place)
        self._progress, self.round = driver.start(self._game), 0
        self._tally = RunResults.empty(driver.lanes.width, len(request.rounds))
        self._waiting: dict[int, Playing] = {}

    def playing(self) -> dict[Block, Playing]:
        """Copies of those that have joined in."""
        whole = self._driver.fetch(self._progress)

        def part(at: int) -> Playing:
            def rows(x: Any) -> Any:
                return on_host(lambda values: values[self._lanes(at)].copy(), x)

            totals = jax.tree.map(lambda x: x[self._place(at)], whole.totals)
            runs, tally = jax.tree.map(rows, (whole.runs, self._tally))
            return Playing(whole._replace(runs=runs, totals=totals), tally)

        return {block: part(at) for at, block in enumerate(self._blocks) if at not in self._waiting}

    def resume(self, stored: Sequence[Playing]) -> int:
        """Takes up each block from there, and returns the rounds that this spares, summed over runs."""
        self._waiting = dict(enumerate(stored))
        reached = [int(one.progress.round) for one in stored]
        self.round = min(reached)
        self._join()
        return sum(block.runs * t for block, t in zip(self._blocks, reached, strict=True))

    def advance(self, most: int) -> int:
        """Plays up to `most` rounds, and returns how many are new, summed over runs."""
        rounds, joins = self._request.rounds, (int(one.progress.round) for one in self._waiting.values())
        most = self._request.horizon if self.has_stopped else most
        stop = min(self.round + most, self._request.horizon, *joins)
        first, last = np.searchsorted(rounds, [self.round, stop], side="right")
        targets = np.union1d(rounds[first:last], [stop])
        self._progress, records = self._driver.advance(self._game, self._progress, targets)
        self._tally.regret[:, first:last] = records.regret[:, : last - first]
        seen = first_rounds(records.nan_state, rounds[np.searchsorted(rounds, targets)])
        np.copyto(self._tally.nan_since, seen, where=self._tally.nan_since == 0)
        runs = sum(block.runs for at, block in enumerate(self._blocks) if at not in self._waiting)
        played, self.round = runs * (stop - self.round), stop
        self._join()
        return played

    def tallies(self) -> dict[Block, RunResults]:
        """At the horizon."""
        recommended = self._driver.recommend(self._game, self._progress)
        if self._identifies:
            return self._judged(self._tally._replace(recommended=recommended))
        if (totals := self._progress.totals) is None:
            winners = np.asarray(self._game.stage.winners)
        else:
            winners = cheapest(np.asarray(totals.value) / self.round)
        found = are_among(recommended, winners[... if self._places is None else self._places])
        whole = self._tally._replace(recommended=recommended, found_winner=found)
        return {block: whole.rows(self._lanes(at)) for at, block in enumerate(self._blocks)}

    @property
    def has_stopped(self) -> bool:
        """Whether all the runs of an identification have, so that their other rounds take no time."""
        return self._identifies and bool(np.asarray(self._progress.runs.state.stopped).all())

    @property
    def _identifies(self) -> bool:
        return self._request.first.stage.objective is IDENTIFY

    def _judged(self, whole: RunResults) -> dict[Block, RunResults]:
        states, found = self._driver.fetch(self._progress).runs.state, {}
        for at, block in enumerate(self._blocks):
            experiment, tally = self._request.experiment(block.cell), whole.rows(lanes := self._lanes(at))
            own = jax.tree.map(functools.partial(on_host, operator.itemgetter(lanes)), states)
            with as_edited(), jax.debug_nans(False):
                duels, answer, correct = verdicts(
                    experiment.learner, own, experiment.stage.matrix, tally.regret[:, -1]
                )
            found[block] = tally._replace(
                recommended=np.where(has_no_arm(answer), NO_ARM, tally.recommended).astype(np.int32),
                found_winner=np.asarray(correct),
                duels=np.where(np.isnan(duels), np.nan, own.duels),
            )
        return found

    def _join(self) -> None:
        due = {at: one for at, one in self._waiting.items() if one.progress.round == self.round}
        if not due:
            return
        whole = self._driver.fetch(self._progress)

        def written(where: Any, into: Any, *parts: Any) -> Any:
            def write(values: np.ndarray, *new: np.ndarray) -> np.ndarray:
                values = values.copy()
                for at, own in zip(due, new, strict=True):
                    values[where(at)] = own
                return values

            return jax.tree.map(lambda *column: on_host(write, *column), into, *parts)

        runs = written(self._lanes, whole.runs, *(one.progress.runs for one in due.values()))
        totals = written(self._place, whole.totals, *(one.progress.totals for one in due.values()))
        self._tally = written(self._lanes, self._tally, *(one.tally for one in due.values()))
        self._progress = self._driver.put(Progress(np.int32(self.round), runs, totals, None))
        self._waiting = {at: one for at, one in self._waiting.items() if at not in due}

    def _lanes(self, at: int) -> slice:
        return slice(self._starts[at], self._starts[at + 1])

    def _place(self, at: int) -> Any:
        return ... if self._places is None else self._places[self._starts[at]]


def are_among(arms: np.ndarray, winners: Any) -> np.ndarray:
    """bool[runs]. `winners` is a mask over the arms, for all runs or for each."""
    return (winners & (arms[:, None] == np.arange(winners.shape[-1]))).any(-1)
