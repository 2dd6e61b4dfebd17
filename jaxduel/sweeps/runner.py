"""Plays a plan's blocks on this host's threads and devices, saving as it goes."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import cycle, islice
from typing import Any

import jax

from jaxduel.engine.drivers import Driver, driver_for
from jaxduel.engine.selection import on_engine
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import Block, BlockFiles, RunResults
from jaxduel.sweeps.batch import Batch, Checkpoint
from jaxduel.sweeps.hosts import SECONDS_A_LOOK
from jaxduel.sweeps.notices import warn_of_damage
from jaxduel.sweeps.plan import Plan, Program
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
        files: Where blocks are kept: when they end, every `save_every` seconds and on an interruption.
        finished: Is called with each block and its tally.
        played: Is called with each number of rounds played, summed over runs.
        resumed: The same for rounds that were found in the folder.
    """

    plan: Plan
    files: BlockFiles | None
    save_every: float
    finished: Callable[[Block, RunResults], None]
    played: Callable[[int], None]
    resumed: Callable[[int], None]
    _stop: threading.Event = field(default_factory=threading.Event, init=False)

    def run(self, meanwhile: Callable[[], Any], check: Callable[[], None]) -> None:
        """This thread is free to call `meanwhile`, and then `check` now and then, which may raise."""
        batches = []
        for program in self.plan.programs:
            pace, size = _Pace(program), driver_for(program.spec, self.plan.machine.devices[0]).size
            batches += [((at > 0, -size), pace, blocks) for at, blocks in enumerate(program.batches)]
        # Each program's first batch goes ahead, so that programs compile side by side and fail early. The
        # longest go first, so that none is left to compile alone at the end.
        queue = deque(sorted(batches, key=lambda batch: batch[0]))

        all_begun = threading.Event()  # The pool would not wait for a thread whose start Ctrl-C cut short.

        def work(device: Any) -> None:
            all_begun.wait()
            with jax.disable_jit(False), _Writer(self.files) as writer:
                while not self._stop.is_set() and (batch := _take(queue)):
                    _, pace, blocks = batch
                    for started in self._start(device, pace.program, blocks):
                        self._play(started, writer, pace)

        with ThreadPoolExecutor(self.plan.threads) as pool:
            try:
                devices = islice(cycle(self.plan.machine.devices), self.plan.threads)
                workers = [pool.submit(as_here(work), device) for device in devices]
                all_begun.set()
                meanwhile()
                while (found := wait(workers, SECONDS_A_LOOK, FIRST_EXCEPTION)).not_done:
                    for worker in found.done:
                        worker.result()
                    check()
            finally:
                self._stop.set()
                all_begun.set()
        for worker in workers:
            worker.result()

    def _start(self, device: Any, program: Program, blocks: list[Block]) -> Iterator[Batch]:
        """Yields the blocks as one batch on the fast engine, or as a batch each on the plain one."""
        request = self.plan.request

        def on_fast_engine(fast: Any) -> Batch:
            driver = fast.Driver(program.spec, device)
            driver.compile()  # First, or all threads would begin by waiting for the programs that they share.
            return Batch(request, driver, blocks)

        def plainly(block: Block) -> Batch:
            return Batch(request, Driver(program.spec, device), [block])

        yield (first := on_engine(on_fast_engine, lambda: plainly(blocks[0])))
        for block in blocks[len(first.blocks) :]:
            if not self._stop.is_set():
                yield plainly(block)

    def _play(self, batch: Batch, writer: "_Writer", pace: _Pace) -> None:
        request, files = self.plan.request, self.files
        if files is not None and any(files.path(one, unfinished=True).exists() for one in batch.blocks):
            self.resumed(batch.resume([self._stored(files, *fresh) for fresh in batch.checkpoints().items()]))

        saved = time.monotonic()
        while (before := batch.round) < request.horizon:
            if self._stop.is_set() or time.monotonic() - saved > self.save_every:
                self._save(writer, batch)
                saved = time.monotonic()
                if self._stop.is_set():
                    return
            began = time.monotonic()
            played = batch.advance(pace.rounds_a_call)
            if not batch.is_done:
                pace.learn(
                    batch.round - before, time.monotonic() - began, min(_SECONDS_A_CALL, self.save_every)
                )
            self.played(played)

        writer.write(results := batch.results(), unfinished=False)
        for block, own in results.items():
            self.finished(block, own)

    def _save(self, writer: "_Writer", batch: Batch) -> None:
        if self.files is not None:
            writer.write(batch.checkpoints(), unfinished=True)

    def _stored(self, files: BlockFiles, block: Block, fresh: Checkpoint) -> Checkpoint:
        try:
            return files.read(block, fresh, unfinished=True)
        except UnreadableError:
            warn_of_damage(self.plan.request, files.path(block, unfinished=True), block)
        except FileNotFoundError:
            pass
        return fresh


class _Writer(ThreadPoolExecutor):
    """Writes one thread's blocks, in order, while that thread plays on. It holds one batch at a time."""

    def __init__(self, files: BlockFiles | None) -> None:
        super().__init__(1)
        self._files = files
        self._last: Future[None] | None = None

    def write(self, trees: dict[Block, Any], unfinished: bool) -> None:
        def write_all(files: BlockFiles) -> None:
            for block, tree in trees.items():
                files.write(block, tree, unfinished)

        if self._files is not None:
            self._finish()
            try:
                self._last = self.submit(as_here(write_all), self._files)
            except RuntimeError:  # Python is already on its way out, and starts no more work.
                write_all(self._files)

    def __exit__(self, *error: Any) -> None:
        self.shutdown()
        self._finish()

    def _finish(self) -> None:
        if self._last is not None:
            self._last.result()


def _take(queue: deque[Any]) -> Any:
    with suppress(IndexError):
        return queue.popleft()
    return None
