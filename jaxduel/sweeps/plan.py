"""Plans a sweep: which cells share a compiled program, and how their runs are split into blocks and batches.

A cell is one learner on one environment. A block is a range of one cell's runs, and is what a folder saves.
A batch is one or more blocks that are played side by side.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxduel.engine.arguments import hash_of_code
from jaxduel.engine.batches import (
    NARROWEST,
    WIDEST,
    WIDEST_ON_ACCELERATOR,
    BatchSpec,
    batch_width,
    ceil_div,
    example_of,
    narrow_to_fit,
    padded_width,
    round_up,
    varied_leaves,
    widest_on_cpu,
)
from jaxduel.engine.diagnostics import warn_of_lost_values
from jaxduel.engine.drivers import driver_for
from jaxduel.problem.memory import Footprint, bytes_in, require_room
from jaxduel.storage.blocks import Block
from jaxduel.sweeps.machine import Machine
from jaxduel.sweeps.request import Request

_COPIES_OF_RESULTS = 3
"""The arrays themselves, and the copies that are made to write a file or to send them to other hosts."""
_COPIES_ON_THE_HOST = 3
"""To save a batch, its states are fetched and cut into blocks, while the last save may still be written."""
_BYTES_OF_SETTINGS_A_RUN = 2**12
"""Cells whose settings differ by more than this, as long schedules do, get batches of their own."""
_BATCHES_TO_BALANCE = 8
"""With this many batches for each worker, it no longer matters that some workers get one more."""


class Work(NamedTuple):
    """The runs that are to be played.

    Attributes:
        free: Ranges of seeds that may be split into blocks in any way.
        fixed: Blocks that must stay as they are, because they have begun or have been assigned to a host.
    """

    free: list[Block]
    fixed: list[Block]

    @property
    def size(self) -> int:
        return len(self.free) + len(self.fixed)


@dataclass(frozen=True)
class Program:
    """The work of cells that differ only in numbers, and so share a compiled program.

    Attributes:
        batches: The blocks of each batch.
        memory: The most bytes that one batch needs on its device.
        host_memory: What it also needs on the host, if its device is an accelerator.
    """

    batches: list[list[Block]]
    spec: BatchSpec
    memory: int
    host_memory: int

    @property
    def blocks(self) -> list[Block]:
        return [block for batch in self.batches for block in batch]


@dataclass(frozen=True)
class Plan:
    """How a request will be run.

    Attributes:
        threads: How many batches are played at once. It is fewer than the machine's if they would not fit.
        memory: An estimate of the bytes that this host needs, beside JAX itself.
    """

    request: Request
    machine: Machine
    programs: list[Program]
    threads: int
    memory: int

    @property
    def blocks(self) -> list[Block]:
        return [block for program in self.programs for block in program.blocks]


def room_for_results(request: Request, machine: Machine) -> int:
    """Returns the bytes that the results take, or raises an `InputError` if they exceed the budget."""
    footprint = Footprint(record=_COPIES_OF_RESULTS * request.numbers_a_record * jnp.zeros(()).itemsize)
    points = len(request.rounds) + 2  # What is kept of a run's end takes about as much as two records.
    needs = footprint.of_results(request.cells * request.seeds, points)
    require_room("The results need", needs, machine.memory)
    return sum(needs.values())


def make_plan(request: Request, machine: Machine, hosts: int = 1, work: Work | None = None) -> Plan:
    """Plans `work`, or by default all the runs of the request."""
    results, on_cpu = room_for_results(request, machine), machine.device_memory is None
    if work is None:
        work = Work([Block(cell, 0, request.seeds - 1) for cell in range(request.cells)], [])
    room = machine.device_memory or machine.memory - results
    room_each, workers = room // machine.threads if on_cpu else room, hosts * machine.threads
    host_room = (machine.memory - results) // machine.threads
    programs = []
    for cells in request.cells_by_program:
        members = set(cells)
        own = Work(*([one for one in blocks if one.cell in members] for blocks in work))
        if own.size:
            programs.append(
                _plan_program(request, cells, own, work.size, machine, room_each, host_room, workers)
            )
    if not programs:
        return Plan(request, machine, [], 1, results)

    largest = max(programs, key=lambda program: program.memory)
    subject = f"{request.name_of(largest.blocks[0].cell)} needs"
    if not on_cpu:
        require_room(subject, {"use fewer arms": largest.memory}, room)
        memory = results + machine.threads * max(program.host_memory for program in programs)
        require_room(subject, {"use fewer arms": memory}, machine.memory)
        return Plan(request, machine, programs, machine.threads, memory)
    require_room(subject, {"use fewer arms": results + largest.memory}, machine.memory)
    threads = min(machine.threads, room // largest.memory)
    return Plan(request, machine, programs, threads, results + threads * largest.memory)


def _plan_program(
    request: Request,
    cells: list[int],
    work: Work,
    total: int,
    machine: Machine,
    room: int,
    host_room: int,
    workers: int,
) -> Program:
    """Plans the work of cells that share a program. `total` is the size of the work of all programs.

    One batch may take `room` bytes on its device, and if that is an accelerator, `host_room` on the host.

    XLA may round differently if cells share a batch, or if a batch is narrow. So that the results are the
    same every time, neither choice depends on the number of workers, or on what a folder already holds.
    """
    learner_numbers, env_numbers = zip(*(divmod(cell, len(request.envs)) for cell in cells), strict=True)
    learners = [request.learners[number].value for number in set(learner_numbers)]
    judges, seeds = [request.judges[number] for number in set(env_numbers)], request.seeds
    envs = list({id(request.envs[number]): request.envs[number] for number in env_numbers}.values())
    example = example_of(list(map(request.experiment, cells)))
    example = replace(example, code=hash_of_code(example))
    warn_of_lost_values(replace(request.experiment(cells[0]), code=example.code))
    on_cpu = machine.device_memory is None
    widest = min(WIDEST, widest_on_cpu(envs[0], seeds)) if on_cpu else WIDEST_ON_ACCELERATOR
    settings, first_of_judge = jax.tree.leaves(example.settings), len(jax.tree.leaves(example.learner))
    varied = varied_leaves(learners) | {first_of_judge + i for i in varied_leaves(judges)}
    has_small_settings = bytes_in([settings[i] for i in varied]) <= _BYTES_OF_SETTINGS_A_RUN
    cells_share = len(cells) > 1 and 2 * seeds <= widest and has_small_settings
    narrowest = min(NARROWEST, seeds * len(cells) if cells_share else seeds)

    def split(most: int) -> tuple[list[list[Block]], BatchSpec]:
        """Returns the batches, and their spec, if none may hold more than `most` runs."""
        blocks = sorted(
            work.fixed + [one for free in work.free for one in _blocks(free, total, workers, most)]
        )
        capacity = longest = max(one.runs for one in blocks)
        batches, num_envs = [[one] for one in blocks], None
        if cells_share:
            count, own_workers = (
                ceil_div(sum(one.runs for one in blocks), longest),
                ceil_div(workers * work.size, total),
            )
            capacity = longest * _blocks_a_batch(count, longest, own_workers, most)
            batches = _packed(blocks, capacity)
            if len(envs) > 1:
                num_envs = min(max(map(len, batches)), len(envs))
        width = min(padded_width(max(capacity, narrowest), envs[0].num_arms), max(most, longest))
        return batches, BatchSpec(example, width, varied if cells_share else frozenset(), num_envs)

    def driver_of(most: int) -> Any:
        return driver_for(split(most)[1], machine.devices[0])

    host_bytes_a_run = 0
    if not on_cpu:
        host_bytes_a_run = _COPIES_ON_THE_HOST * driver_of(widest).footprint.state
        widest = min(widest, max(1, host_room // host_bytes_a_run))
    most, memory = narrow_to_fit(driver_of, widest, room)
    batches, spec = split(most)
    return Program(batches, spec, memory, spec.width * host_bytes_a_run)


def _blocks(free: Block, total: int, workers: int, most: int) -> Iterator[Block]:
    """Splits a range of seeds into blocks that are as long as is allowed, unless workers would be idle."""
    is_scarce = total * ceil_div(free.runs, most) < _BATCHES_TO_BALANCE * workers
    width = batch_width(free.runs, most, workers // math.gcd(workers, total) if is_scarce else 1)
    for first in range(free.first, free.last + 1, width):
        yield Block(free.cell, first, min(first + width - 1, free.last))


def _blocks_a_batch(blocks: int, length: int, workers: int, most: int) -> int:
    """Returns as many as fit, or fewer if workers would be idle and batches would stay wide enough."""
    batches = ceil_div(blocks, max(1, most // length))
    if batches < _BATCHES_TO_BALANCE * workers:
        batches = max(batches, min(round_up(batches, workers), blocks * length // NARROWEST))
    return ceil_div(blocks, batches)


def _packed(blocks: list[Block], capacity: int) -> list[list[Block]]:
    """Packs the blocks, in order, into batches of at most `capacity` runs."""
    batches: list[list[Block]] = []
    room = 0
    for block in blocks:
        if block.runs > room:
            batches.append([])
            room = capacity
        batches[-1].append(block)
        room -= block.runs
    return batches
