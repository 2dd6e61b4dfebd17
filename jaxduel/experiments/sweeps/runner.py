"""Plays a plan's blocks on this host's threads and devices, saving as it goes."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxduel.experiments.sweeps.folder import Folder
from jaxduel.experiments.sweeps.plan import Block, Plan, Program
from jaxduel.experiments.sweeps.program import Playing, Tally, on_devices

_SECONDS_A_CALL = 0.4
"""Long enough to hide a call's overhead, and short enough to answer Ctrl-C."""


@dataclass
class _Pace:
    """What the threads have learnt of one program."""

    program: Program
    compiling: threading.Lock = field(default_factory=threading.Lock)
    compiled: bool = False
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

    def run(self, blocks: Mapping[int, list[Block]]) -> None:
        """`blocks` are listed by the index of their program."""
        size, batches = len(self.plan.machine.devices), []
        for index, own in blocks.items():
            pace = _Pace(self.plan.programs[index])
            batches += [(at > 0, pace, own[at : at + size]) for at in range(0, len(own), size)]
        # Each program's first batch goes ahead, so that programs compile side by side and fail early.
        queue = deque(sorted(batches, key=lambda batch: batch[0]))
        x64 = jax.enable_x64.value  # A caller's `with` does not reach other threads.

        def work() -> None:
            with jax.enable_x64(x64):
                while not self._stop.is_set() and (batch := _take(queue)):
                    self._play(*batch[1:])

        with ThreadPoolExecutor(self.plan.threads) as pool:
            try:
                workers = [pool.submit(work) for _ in range(self.plan.threads)]
                wait(workers, return_when=FIRST_EXCEPTION)
            finally:
                self._stop.set()
        for worker in workers:
            worker.result()

    def _play(self, pace: _Pace, blocks: list[Block]) -> None:
        devices, rounds = on_devices(self.plan.machine.devices), self.plan.request.rounds
        experiments = devices.spread(
            [self.plan.experiment(pace.program, b) for b in blocks], pace.program.dtypes
        )
        with pace.compiling:
            playing = devices.start(experiments, rounds)
            if not pace.compiled:
                playing, pace.compiled = devices.advance(experiments, playing, rounds, np.int32(0)), True
        playing, runs = self._resume(blocks, playing), np.array([block.runs for block in blocks])
        reached = np.array(playing.progress.round)[: len(blocks)].astype(np.int64)
        self.resumed(int(reached @ runs))

        saved = time.monotonic()
        while (least := int(reached.min())) < rounds[-1]:
            if self._stop.is_set() or time.monotonic() - saved > self.save_every:
                self._save(blocks, playing)
                saved = time.monotonic()
                if self._stop.is_set():
                    return
            stop, began = min(least + pace.rounds_a_call, int(rounds[-1])), time.monotonic()
            playing = jax.block_until_ready(devices.advance(experiments, playing, rounds, np.int32(stop)))
            pace.learn(stop - least, time.monotonic() - began, min(_SECONDS_A_CALL, self.save_every))
            self.played(int(np.maximum(stop - reached, 0) @ runs))
            reached = np.maximum(reached, stop)

        for block, padded in zip(blocks, devices.collect(playing.tally, len(blocks)), strict=True):
            tally = Tally(*(values[: block.runs] for values in padded))
            if self.folder is not None:
                self.folder.save_finished(block, tally)
            self.finished(block, tally)

    def _resume(self, blocks: list[Block], fresh: Playing) -> Playing:
        if self.folder is None or not any(map(self.folder.has_unfinished, blocks)):
            return fresh
        devices = on_devices(self.plan.machine.devices)
        return devices.spread(list(map(self.folder.unfinished, blocks, devices.collect(fresh, len(blocks)))))

    def _save(self, blocks: list[Block], playing: Playing) -> None:
        if self.folder is not None:
            each = on_devices(self.plan.machine.devices).collect(playing, len(blocks))
            for block, one in zip(blocks, each, strict=True):
                self.folder.save_unfinished(block, one)


def _take(queue: deque[Any]) -> Any:
    with suppress(IndexError):
        return queue.popleft()
    return None
