"""Plays a plan's blocks on this host's threads and devices, and saves them as it goes."""

import contextvars
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import cycle, islice
from typing import Any, TypeVar

import jax

from jaxduel.engine.drivers import Driver, driver_for
from jaxduel.engine.progress import Bar
from jaxduel.engine.selection import on_engine
from jaxduel.storage.archives import UnreadableError
from jaxduel.storage.blocks import Block, BlockFiles, RunResults
from jaxduel.sweeps.batch import Batch, Checkpoint
from jaxduel.sweeps.folder import warn_of_damage
from jaxduel.sweeps.hosts import POLL_SECONDS
from jaxduel.sweeps.plan import Plan, Program

T = TypeVar("T")

_SECONDS_PER_CALL = 0.4
"""Long enough to hide a call's overhead, and short enough to answer Ctrl-C."""
_NOT_COPIED = ("default_device", "thread_guard")
"""Each worker is given its own device, and the guard belongs to the thread that set it."""
_SETTINGS = [
    x for name, x in vars(jax).items() if type(x) is type(jax.enable_x64) and name not in _NOT_COPIED
]


@dataclass
class _CallLength:
    """How many rounds of a program to play in one call. All threads adapt it to the speed they measure."""

    program: Program
    rounds: int = 16

    def adapt(self, rounds: int, seconds: float, aim: float) -> None:
        self.rounds = max(1, min(int(rounds * aim / max(seconds, 1e-6)), 16 * self.rounds))


@dataclass
class Runner:
    """Runs blocks to the horizon.

    Attributes:
        files: Where a block is saved when it ends, every `save_every` seconds, and on an interruption.
        finished: Is called with each finished block and its results.
        bar: Counts the rounds, summed over runs.
        overflows: What `Batch.overflows` has found.
    """

    plan: Plan
    files: BlockFiles | None
    save_every: float
    finished: Callable[[Block, RunResults], None]
    bar: Bar
    overflows: dict[int, str] = field(default_factory=dict, init=False)
    _stop: threading.Event = field(default_factory=threading.Event, init=False)

    def run(self, meanwhile: Callable[[], Any], check: Callable[[], None]) -> None:
        """Plays on worker threads. This one calls `meanwhile` once, then polls `check`, which may raise."""
        batches = []
        for program in self.plan.programs:
            length, size = _CallLength(program), driver_for(program.spec, self.plan.machine.devices[0]).size
            batches += [((at > 0, -size), length, blocks) for at, blocks in enumerate(program.batches)]
        # Each program's first batch goes ahead, so that programs compile side by side and fail early. The
        # longest go first, so that none is left to compile alone at the end.
        queue = deque(sorted(batches, key=lambda batch: batch[0]))

        all_begun = threading.Event()  # The pool would not wait for a thread whose start Ctrl-C cut short.

        def work(device: Any) -> None:
            all_begun.wait()
            with jax.disable_jit(False), _Writer(self.files) as writer:
                while not self._stop.is_set() and (batch := _take(queue)):
                    _, length, blocks = batch
                    for started in self._start(device, length.program, blocks):
                        self._play(started, writer, length)

        with ThreadPoolExecutor(self.plan.threads) as pool:
            try:
                devices = islice(cycle(self.plan.machine.devices), self.plan.threads)
                workers = [pool.submit(in_current_context(work), device) for device in devices]
                all_begun.set()
                meanwhile()
                while (found := wait(workers, POLL_SECONDS, FIRST_EXCEPTION)).not_done:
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
            driver.compile()  # Compile this first, or all threads would wait for the same shared programs.
            return Batch(request, driver, blocks)

        def on_plain_engine(block: Block) -> Batch:
            return Batch(request, Driver(program.spec, device), [block])

        yield (first := on_engine(on_fast_engine, lambda: on_plain_engine(blocks[0])))
        for block in blocks[len(first.blocks) :]:
            if not self._stop.is_set():
                yield on_plain_engine(block)

    def _play(self, batch: Batch, writer: "_Writer", length: _CallLength) -> None:
        request, files = self.plan.request, self.files
        if files is not None and any(files.path(one, unfinished=True).exists() for one in batch.blocks):
            stored = [self._read_checkpoint(files, *fresh) for fresh in batch.checkpoints().items()]
            self.bar.skip(batch.resume(stored))

        saved = time.monotonic()
        while (before := batch.round) < request.horizon:
            if self._stop.is_set() or time.monotonic() - saved > self.save_every:
                self._save(writer, batch)
                saved = time.monotonic()
                if self._stop.is_set():
                    return
            began = time.monotonic()
            played = batch.advance(length.rounds)
            if not batch.is_done:
                aim = min(_SECONDS_PER_CALL, self.save_every)
                length.adapt(batch.round - before, time.monotonic() - began, aim)
            self.bar.advance(played)

        writer.write(results := batch.results(), unfinished=False)
        self.overflows.update(batch.overflows())
        for block, own in results.items():
            self.finished(block, own)

    def _save(self, writer: "_Writer", batch: Batch) -> None:
        if self.files is not None:
            writer.write(batch.checkpoints(), unfinished=True)

    def _read_checkpoint(self, files: BlockFiles, block: Block, fresh: Checkpoint) -> Checkpoint:
        """Returns the block's stored checkpoint, or `fresh` if that is missing or damaged."""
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
                self._last = self.submit(in_current_context(write_all), self._files)
            except RuntimeError:  # Python is shutting down, and its executors accept no more work.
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


def in_current_context(function: Callable[..., T]) -> Callable[..., T]:
    """Wraps `function` so that another thread runs it with this one's JAX settings and context variables."""
    settings, variables = [(one, one.value) for one in _SETTINGS], contextvars.copy_context()

    def call(*arguments: Any) -> T:
        with ExitStack() as contexts:
            for setting, value in settings:
                if setting.value != value:
                    contexts.enter_context(setting(value))
            return variables.copy().run(function, *arguments)

    return call
