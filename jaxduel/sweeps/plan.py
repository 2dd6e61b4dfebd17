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
from jaxduel.sweeps.machine import Machine
from jaxduel.sweeps.request import Request

_COPIES_OF_RESULTS = 3
"""The arrays themselves, and the copies that writing a file or sending to other hosts takes."""
_BYTES_A_LANE = 2**12
"""Settings that differ by more, such as long schedules, are not copied into every lane."""
_PIECES_TO_BALANCE = 8
"""With so many pieces of work for each worker, it no longer matters that some get one more."""


class Block(NamedTuple):
    """Runs `first` to `last` of one cell."""

    cell: int
    first: int
    last: int

    @property
    def runs(self) -> int:
        return self.last + 1 - self.first


@dataclass(frozen=True)
class Program:
    """Cells that differ only in numbers.

    Attributes:
        width: The runs in a block. A cell's last block is padded to it.
        together: The blocks in a batch, which are played side by side.
        memory: The bytes that a batch needs, at most.
    """

    cells: list[int]
    width: int
    together: int
    lanes: Lanes
    memory: int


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
    def widths(self) -> list[int]:
        """By cell."""
        by_cell = {cell: program.width for program in self.programs for cell in program.cells}
        return [by_cell[cell] for cell in range(self.request.cells)]

    def blocks(self, program: Program) -> Iterator[Block]:
        seeds = self.request.seeds
        for cell in program.cells:
            for first in range(0, seeds, program.width):
                yield Block(cell, first, min(first + program.width, seeds) - 1)


def make_plan(
    request: Request, machine: Machine, hosts: int = 1, widths: Sequence[int] | None = None
) -> Plan:
    """`widths` keeps the blocks of a sweep that has already begun."""
    per_run = (len(request.rounds) + 2) * jnp.zeros(()).itemsize
    results = _COPIES_OF_RESULTS * request.cells * request.seeds * per_run
    if results >= machine.memory:
        raise _too_large("The results need", results, machine.memory, "use fewer seeds or records")
    on_cpu = machine.device_memory is None
    room = machine.device_memory or machine.memory - results
    each, workers = room // machine.threads if on_cpu else room, hosts * machine.threads
    programs = [
        _program(request, cells, widths[cells[0]] if widths else None, machine, each, workers)
        for cells in _alike(request, widths)
    ]

    largest = max(programs, key=lambda program: program.memory)
    if largest.memory > room:
        needed, budget = (results + largest.memory, machine.memory) if on_cpu else (largest.memory, room)
        raise _too_large(f"{request.name_of(largest.cells[0])} needs", needed, budget, "use fewer arms")
    threads = min(machine.threads, room // largest.memory) if on_cpu else machine.threads
    return Plan(request, machine, programs, threads, results + threads * largest.memory * on_cpu)


def _program(
    request: Request, cells: list[int], stored_width: int | None, machine: Machine, room: int, workers: int
) -> Program:
    """Whether cells share lanes does not depend on the workers, so that the rounding does not either."""
    of_learners, of_stages = zip(*(divmod(cell, len(request.stages)) for cell in cells), strict=True)
    learners = [request.learners[number].value for number in set(of_learners)]
    stages, seeds = [request.stages[number] for number in set(of_stages)], request.seeds
    example = example_of(list(map(request.experiment, cells)))
    on_cpu = machine.device_memory is None
    widest = min(WIDEST, widest_tile(stages[0], seeds)) if on_cpu else WIDEST_ON_ACCELERATOR
    varied, settings = varied_leaves(learners), jax.tree.leaves(example.learner)
    shares = len(cells) > 1 and 2 * seeds <= widest and bytes_in(settings[i] for i in varied) <= _BYTES_A_LANE

    def cut(most: int) -> tuple[int, int, Lanes]:
        width = stored_width or _width(seeds, request.cells, workers, most)
        own_workers = -(-workers * len(cells) // request.cells)
        together = _together(len(cells) * -(-seeds // width), width, own_workers, most) if shares else 1
        places = min(together, len(stages)) if shares and len(stages) > 1 else None
        lanes = min(usual_width(together * width, stages[0].num_arms), max(most, width))
        return width, together, Lanes(example, lanes, varied if shares else frozenset(), places)

    most, memory = narrowed(lambda most: cut(most)[2], widest, machine.devices[0], room)
    return Program(cells, *cut(most), memory)


def _too_large(subject: str, needed: int, budget: int, remedy: str) -> InputError:
    more = ", or raise the sweep's option memory" * (needed < host_memory())
    return InputError(
        f"{subject} about {in_words(needed)} of memory, and the budget is {in_words(budget)}; {remedy}{more}."
    )


def _alike(request: Request, widths: Sequence[int] | None) -> list[list[int]]:
    def kinds(trees: Sequence[Any]) -> list[int]:
        numbers: dict[Any, int] = {}
        shapes = ((structure, *map(jnp.shape, leaves)) for leaves, structure in map(jax.tree.flatten, trees))
        return [numbers.setdefault(shape, len(numbers)) for shape in shapes]

    learners = kinds([entry.value for entry in request.learners])
    environments, groups = kinds([stage.env for stage in request.stages]), defaultdict(list)
    for cell, kind in enumerate(itertools.product(learners, environments)):
        groups[kind, widths and widths[cell]].append(cell)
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
