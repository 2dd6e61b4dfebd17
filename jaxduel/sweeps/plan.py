"""Which cells share a program, how their runs are cut into blocks, and how many blocks share the lanes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxduel.engine.cpu.tiles import LANES, NARROWEST, WIDEST, even_width, widest_tile
from jaxduel.engine.equations import bytes_in
from jaxduel.engine.lanes import WIDEST_ON_ACCELERATOR, Lanes, example_of, usual_width, varied_leaves
from jaxduel.engine.limits import host_memory, in_words
from jaxduel.engine.memory import narrowed
from jaxduel.problem.checks import InputError
from jaxduel.storage.blocks import Block
from jaxduel.sweeps.machine import Machine
from jaxduel.sweeps.request import Request

_COPIES_OF_RESULTS = 3
"""The arrays themselves, and the copies that writing a file or sending to other hosts takes."""
_BYTES_A_LANE = 2**12
"""Settings that differ by more, such as long schedules, are not copied into every lane."""
_PIECES_TO_BALANCE = 8
"""With so many pieces of work for each worker, it no longer matters that some get one more."""


class Work(NamedTuple):
    """Runs to be played.

    Attributes:
        free: Stretches of seeds that may be cut into blocks.
        fixed: Blocks that must stay as they are, since they have begun or have been dealt out.
    """

    free: list[Block]
    fixed: list[Block]


@dataclass(frozen=True)
class Program:
    """Cells that differ only in numbers.

    Attributes:
        batches: The blocks of each are played side by side.
        memory: The bytes that a batch needs, at most.
    """

    batches: list[list[Block]]
    lanes: Lanes
    memory: int

    @property
    def blocks(self) -> list[Block]:
        return [block for batch in self.batches for block in batch]


@dataclass(frozen=True)
class Plan:
    """How a request will be run.

    Attributes:
        threads: The machine's, or fewer if their batches would not fit.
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
    """The bytes that they take. Refuses them if they do not fit."""
    per_run = (len(request.rounds) + 2) * jnp.zeros(()).itemsize
    results = _COPIES_OF_RESULTS * request.cells * request.seeds * per_run
    if results >= machine.memory:
        raise _too_large("The results need", results, machine.memory, "use fewer seeds or records")
    return results


def make_plan(request: Request, machine: Machine, hosts: int = 1, work: Work | None = None) -> Plan:
    """By default, for all of the request."""
    results, on_cpu = room_for_results(request, machine), machine.device_memory is None
    work = work or Work([Block(cell, 0, request.seeds - 1) for cell in range(request.cells)], [])
    room = machine.device_memory or machine.memory - results
    each, workers = room // machine.threads if on_cpu else room, hosts * machine.threads
    programs = []
    for cells in _alike(request):
        members = set(cells)
        if any(own := Work(*([one for one in blocks if one.cell in members] for blocks in work))):
            programs.append(_program(request, cells, own, sum(map(len, work)), machine, each, workers))
    if not programs:
        return Plan(request, machine, [], 1, results)

    largest = max(programs, key=lambda program: program.memory)
    if largest.memory > room:
        needed, budget = (results + largest.memory, machine.memory) if on_cpu else (largest.memory, room)
        raise _too_large(f"{request.name_of(largest.blocks[0].cell)} needs", needed, budget, "use fewer arms")
    threads = min(machine.threads, room // largest.memory) if on_cpu else machine.threads
    return Plan(request, machine, programs, threads, results + threads * largest.memory * on_cpu)


def _program(
    request: Request, cells: list[int], work: Work, pieces: int, machine: Machine, room: int, workers: int
) -> Program:
    """`work` is these cells' share of so many `pieces`.

    Rounding follows whether cells share lanes, and the number of lanes if they are few. So neither depends
    on the workers, nor on what a folder already holds.
    """
    of_learners, of_stages = zip(*(divmod(cell, len(request.stages)) for cell in cells), strict=True)
    learners = [request.learners[number].value for number in set(of_learners)]
    stages, seeds = [request.stages[number] for number in set(of_stages)], request.seeds
    example = example_of(list(map(request.experiment, cells)))
    on_cpu = machine.device_memory is None
    widest = min(WIDEST, widest_tile(stages[0], seeds)) if on_cpu else WIDEST_ON_ACCELERATOR
    varied, settings = varied_leaves(learners), jax.tree.leaves(example.learner)
    shares = len(cells) > 1 and 2 * seeds <= widest and bytes_in(settings[i] for i in varied) <= _BYTES_A_LANE
    fewest = min(NARROWEST, seeds * len(cells) if shares else seeds)

    def cut(most: int) -> tuple[list[list[Block]], Lanes]:
        blocks = work.fixed + [one for free in work.free for one in _cut(free, pieces, workers, most)]
        width, runs = max(one.runs for one in blocks), sum(one.runs for one in blocks)
        own_workers = -(-workers * sum(map(len, work)) // pieces)
        capacity = width * _together(-(-runs // width), width, own_workers, most) if shares else width
        batches = _packed(sorted(blocks), capacity) if shares else [[one] for one in sorted(blocks)]
        places = min(max(map(len, batches)), len(stages)) if shares and len(stages) > 1 else None
        lanes = min(usual_width(max(capacity, fewest), stages[0].num_arms), max(most, width))
        return batches, Lanes(example, lanes, varied if shares else frozenset(), places)

    most, memory = narrowed(lambda most: cut(most)[1], widest, machine.devices[0], room)
    return Program(*cut(most), memory)


def _cut(free: Block, pieces: int, workers: int, most: int) -> Iterator[Block]:
    for first in range(free.first, free.last + 1, width := _width(free.runs, pieces, workers, most)):
        yield Block(free.cell, first, min(first + width - 1, free.last))


def _packed(blocks: list[Block], capacity: int) -> list[list[Block]]:
    batches: list[list[Block]] = []
    room = 0
    for block in blocks:
        if block.runs > room:
            batches.append([])
            room = capacity
        batches[-1].append(block)
        room -= block.runs
    return batches


def _too_large(subject: str, needed: int, budget: int, remedy: str) -> InputError:
    more = ", or raise the sweep's option memory" * (needed < host_memory())
    return InputError(
        f"{subject} about {in_words(needed)} of memory, and the budget is {in_words(budget)}; {remedy}{more}."
    )


def _alike(request: Request) -> list[list[int]]:
    def kinds(trees: Sequence[Any]) -> list[int]:
        numbers: dict[Any, int] = {}
        shapes = ((structure, *map(jnp.shape, leaves)) for leaves, structure in map(jax.tree.flatten, trees))
        return [numbers.setdefault(shape, len(numbers)) for shape in shapes]

    learners = kinds([entry.value for entry in request.learners])
    environments, groups = kinds([stage.env for stage in request.stages]), defaultdict(list)
    for cell, kind in enumerate(itertools.product(learners, environments)):
        groups[kind].append(cell)
    return list(groups.values())


def _width(seeds: int, cells: int, workers: int, most: int) -> int:
    """As wide as is allowed, unless workers would idle."""
    if most < NARROWEST or seeds <= NARROWEST:
        return -(-seeds // -(-seeds // most))
    pieces = -(-seeds // (most // LANES * LANES))
    if cells * pieces < _PIECES_TO_BALANCE * workers:
        even = workers // math.gcd(workers, cells)
        pieces = min(-(-pieces // even) * even, -(-seeds // NARROWEST))
    return seeds if pieces == 1 else max(NARROWEST, even_width(seeds, pieces))


def _together(blocks: int, width: int, workers: int, most: int) -> int:
    """As many as fit, unless workers would idle. No batch is cut to below the narrowest tile for them."""
    batches = -(-blocks // max(1, most // width))
    if batches < _PIECES_TO_BALANCE * workers:
        batches = max(batches, min(-(-batches // workers) * workers, blocks * width // NARROWEST))
    return -(-blocks // batches)
