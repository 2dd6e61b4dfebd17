"""Which cells share a program, and how their runs are cut into blocks that fit in memory."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxduel.engine.cpu.equations import Equations
from jaxduel.engine.cpu.tiles import LANES, NARROWEST, WIDEST, even_width, widest_tile
from jaxduel.engine.experiment import Experiment
from jaxduel.experiments.sweeps.machine import Machine, in_words
from jaxduel.experiments.sweeps.request import Request
from jaxduel.numerics.pytree import is_key
from jaxduel.problem.checks import InputError

_WIDEST_ON_ACCELERATOR = 2**16
_COPIES_OF_RESULTS = 3
"""The arrays themselves, and the copies that writing a file or sending to other hosts takes."""
_COPIES_IN_PLAY = 4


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
        dtypes: For each leaf of an experiment, a type that holds its value in all these cells.
        width: The runs in a block. A cell's last block is padded to it.
        block_memory: An estimate, in bytes.
    """

    cells: list[int]
    dtypes: tuple[Any, ...]
    width: int
    block_memory: int


@dataclass(frozen=True)
class Plan:
    """How a request will be run.

    Attributes:
        threads: The machine's, or fewer if their blocks would not fit.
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

    def experiment(self, program: Program, block: Block) -> Experiment:
        return replace(self.request.experiment(block.cell), seeds=program.width, first_run=block.first)


def make_plan(
    request: Request, machine: Machine, hosts: int = 1, widths: Sequence[int] | None = None
) -> Plan:
    """`widths` keeps the blocks of a sweep that has already begun."""
    per_run = (len(request.rounds) + 2) * jnp.zeros(()).itemsize
    results = _COPIES_OF_RESULTS * request.cells * request.seeds * per_run
    if results >= machine.memory:
        raise _too_large("The results need", results, machine.memory, "record fewer rounds, use fewer seeds")
    devices, on_cpu = len(machine.devices), machine.device_memory is None
    room = machine.device_memory or (machine.memory - results) // devices

    programs = []
    for cells in _alike(request, widths):
        dtypes, shapes = _common_types(map(request.experiment, cells))
        shared, each = _memory(jax.tree.structure(request.experiment(cells[0])), shapes)
        each += _COPIES_IN_PLAY * per_run
        fastest = min(WIDEST, widest_tile(request.experiment(cells[0]))) if on_cpu else _WIDEST_ON_ACCELERATOR
        widest = min(fastest, (room // machine.threads - shared) // each)
        workers = hosts * devices * machine.threads
        width = widths[cells[0]] if widths else _width(request.seeds, len(cells), workers, max(widest, 1))
        programs.append(Program(cells, dtypes, width, shared + width * each))

    largest = max(programs, key=lambda program: program.block_memory)
    threads = min(machine.threads, room // largest.block_memory)
    in_play = max(threads, 1) * devices * largest.block_memory
    if threads < 1:
        needed, budget = (results + in_play, machine.memory) if on_cpu else (largest.block_memory, room)
        raise _too_large(f"{request.name_of(largest.cells[0])} needs", needed, budget, "use fewer arms")
    return Plan(request, machine, programs, threads, results + in_play * on_cpu)


def _too_large(subject: str, needed: int, budget: int, remedy: str) -> InputError:
    return InputError(
        f"{subject} about {in_words(needed)} of memory, and the budget is {in_words(budget)}; "
        f"{remedy}, or raise the option memory."
    )


def _alike(request: Request, widths: Sequence[int] | None) -> list[list[int]]:
    groups = defaultdict(list)
    for cell in range(request.cells):
        leaves, structure = jax.tree.flatten(request.experiment(cell))
        groups[structure, tuple(map(jnp.shape, leaves)), widths and widths[cell]].append(cell)
    return list(groups.values())


def _common_types(experiments: Iterable[Experiment]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The leaves' dtypes, so that alpha=1 and alpha=0.5 share a program, and their shapes with them."""
    kinds = {tuple(map(jax.typeof, jax.tree.leaves(experiment))) for experiment in experiments}
    shapes = tuple(
        jax.ShapeDtypeStruct(
            leaf[0].shape, leaf[0].dtype if is_key(leaf[0]) else jnp.result_type(*(x.dtype for x in leaf))
        )
        for leaf in zip(*kinds, strict=True)
    )
    return tuple(shape.dtype for shape in shapes), shapes


@functools.lru_cache(maxsize=256)
def _memory(structure: Any, shapes: tuple[Any, ...]) -> tuple[int, int]:
    """The bytes that a block needs whatever its width, and those that each run adds."""

    def one_round(experiment: Experiment) -> Any:
        learner, P = experiment.learner, experiment.env(1)
        state = learner.init(experiment.key, len(P), experiment.horizon)
        return learner.step(state, experiment.key, P, features=experiment.env.features(1))[0]

    traced = Equations(one_round, jax.tree.unflatten(structure, shapes))
    state = _bytes(jax.tree.leaves(traced.result))
    return _COPIES_IN_PLAY * _bytes(shapes), _COPIES_IN_PLAY * (state + traced.largest_value)


def _bytes(shapes: Iterable[Any]) -> int:
    return sum(math.prod(shape.shape) * shape.dtype.itemsize for shape in shapes)


def _width(seeds: int, cells: int, workers: int, widest: int) -> int:
    """As wide as is allowed, unless workers would idle. Only a lack of memory or of seeds idles lanes."""
    if widest < NARROWEST or seeds <= NARROWEST:
        return -(-seeds // -(-seeds // widest))
    pieces = -(-seeds // (widest // LANES * LANES))
    if cells * pieces < 8 * workers:
        even = workers // math.gcd(workers, cells)
        pieces = min(-(-pieces // even) * even, -(-seeds // NARROWEST))
    return max(NARROWEST, even_width(seeds, pieces))
