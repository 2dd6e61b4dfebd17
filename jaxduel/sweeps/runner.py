"""Plays a plan's blocks on this host's threads and devices, saving as it goes."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import cycle, islice
from typing import Any

import jax

from jaxduel.engine.driver import Driver, rules_for
from jaxduel.sweeps.batch import Batch, Tally
from jaxduel.sweeps.folder import Folder
from jaxduel.sweeps.plan import Block, Plan, Program
from jaxduel.sweeps.threads import as_here

_SECONDS_A_CALL = 0.4
"""Long enough to hide a call's overhead, and short enough to answer Ctrl-C."""


@dataclass
class _Pace:
    """What the threads have learnt of one program."""

    program: Program
    rounds_a_call: int = 16

    def learn(self, rounds: int, seconds: float, aim: float) -> None:
        self.rounds_a_call = max(1, min(int(rounds * aim / max(seconds, 1e-6)), 16 * self.rounds_a_call))


@dataclass
class Runner:
    """Runs blocks to the horizon.

    Attributes:
        folder: Where unfinished blocks are kept, every `save_every` seconds and on an interruption.
        finished: Is called with each block and its tally.
        played: Is called with each number of rounds played, summed over runs.
        resumed: The same for rounds that were found in the folder.
    """

    plan: Plan
    folder: Folder | None
    save_every: float
    finished: Callable[[Block, Tally], None]
    played: Callable[[int], None]
    resumed: Callable[[int], None]
    _stop: threading.Event = field(default_factory=threading.Event, init=False)

    def run(self, blocks: Mapping[int, list[Block]], meanwhile: Callable[[], Any]) -> None:
        """`blocks` are listed by the index of their program. This thread is free to call `meanwhile`."""
        batches = []
        for index, own in blocks.items():
            pace = _Pace(self.plan.programs[index])
            size, length = pace.program.together, rules_for(pace.program.lanes).length
            batches += [((at > 0, -length), pace, own[at : at + size]) for at in range(0, len(own), size)]
        # Each program's first batch goes ahead, so that programs compile side by side and fail early. The
        # longest go first, so that none is left to compile alone at the end.
        queue = deque(sorted(batches, key=lambda batch: batch[0]))

        all_begun = threading.Event()  # The pool would not wait for a thread whose start Ctrl-C cut short.

        def work(device: Any) -> None:
            all_begun.wait()
            with jax.disable_jit(False):
                while not self._stop.is_set() and (batch := _take(queue)):
                    self._play(device, *batch[1:])

        with ThreadPoolExecutor(self.plan.threads) as pool:
            try:
                devices = islice(cycle(self.plan.machine.devices), self.plan.threads)
                workers = [pool.submit(as_here(work), device) for device in devices]
                all_begun.set()
                meanwhile()
                wait(workers, return_when=FIRST_EXCEPTION)
            finally:
                self._stop.set()
                all_begun.set()
        for worker in workers:
            worker.result()

    def _play(self, device: Any, pace: _Pace, blocks: list[Block]) -> None:
        request, driver = self.plan.request, Driver(pace.program.lanes, device)
        driver.compile()  # First, since threads that all began with the shared pieces would wait in line.
        batch = Batch(request, driver, blocks, pace.program.width)
        if self.folder is not None and any(map(self.folder.has_unfinished, blocks)):
            self.resumed(batch.resume([self.folder.unfinished(*fresh) for fresh in batch.playing().items()]))

        saved = time.monotonic()
        while (before := batch.round) < request.horizon:
            if self._stop.is_set() or time.monotonic() - saved > self.save_every:
                self._save(batch)
                saved = time.monotonic()
                if self._stop.is_set():
                    return
            began = time.monotonic()
            played = batch.advance(pace.rounds_a_call)
            pace.learn(batch.round - before, time.monotonic() - began, min(_SECONDS_A_CALL, self.save_every))
            self.played(played)

        for block, tally in batch.tallies().items():
            if self.folder is not None:
                self.folder.save_finished(block, tally)
            self.finished(block, tally)

    def _save(self, batch: Batch) -> None:
        if self.folder is not None:
            for block, playing in batch.playing().items():
                self.folder.save_unfinished(block, playing)


def _take(queue: deque[Any]) -> Any:
    with suppress(IndexError):
        return queue.popleft()
    return None
