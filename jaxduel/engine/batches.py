"""Splits runs into batches. A batch is a group of runs that one compiled program plays side by side.

Sweeps and the fast engine need batches. `simulate` on the plain engine does not: it plays all runs at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine.environment import PreparedEnv
from jaxduel.engine.round import Experiment, Played, Run
from jaxduel.learners.base import Choice
from jaxduel.learners.reductions.scored import Dual
from jaxduel.numerics.pytree import is_key, key_words, leaf_kind
from jaxduel.numerics.sums import Sum
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.memory import is_shortage

VECTOR_WIDTH = 16
"""Wide batches hold a multiple of this many runs, which fills a CPU's widest vector registers."""
NARROWEST, WIDEST = 64, 256
"""On a CPU, batches between these widths use the vector units well, and stay in the cache."""
WIDEST_ON_ACCELERATOR = 2**16

_FEW_ARMS, _ARMS_TOO_MANY_TO_PAD = 32, 256


@dataclass(frozen=True)
class BatchSpec:
    """The shapes and types of a batch, which is all that its compiled program needs to know.

    The runs of a batch may come from several experiments that differ only in numbers.

    Attributes:
        example: An experiment whose leaves are shapes and types.
        width: The number of runs. The fast engine pads a batch that has fewer.
        varied: The positions of the leaves of `example.settings` in which the runs may differ.
        num_envs: How many environments the runs may have among them, or None if they share one.
    """

    example: Experiment
    width: int
    varied: frozenset[int] = frozenset()
    num_envs: int | None = None


class LoggedRound(NamedTuple):
    """What the gradient of regret needs of one round: the arms, the outcome, and the run's cost so far.

    If the learner is differentiated in forward mode, `score` is the derivative of its log-probability so far.
    """

    choice: Choice
    outcome: Outcome
    cost: Any
    score: Any = None

    @classmethod
    def of(cls, run: Run, played: Played) -> "LoggedRound":
        choice = Choice(played.choice.arms, size=played.choice.size)
        score = run.state.score if isinstance(run.state, Dual) else None
        return cls(choice, played.outcome, run.cost.value.max(), score)


class BatchCarry(NamedTuple):
    """The state of the loop for a whole batch. Sweep folders store it under these field names.

    Attributes:
        round, totals: As in the plain engine's `Carry`. The runs share them.
        runs: A `Run` whose leaves have an axis for the runs.
        log: For gradients, the latest n rounds as [n, ..., runs], with round t in row (t - 1) % n.
    """

    round: Any
    runs: Any
    totals: Sum | None
    log: LoggedRound | None = None


def batch_width(runs: int, most: int, workers: int = 1) -> int:
    """Returns the width that splits the runs most evenly into batches of at most `most`.

    The number of batches is rounded up to a multiple of `workers`, unless they would become too narrow.
    """
    if runs <= most and workers == 1:
        return runs
    if most < NARROWEST or runs <= NARROWEST:
        return ceil_div(runs, ceil_div(runs, most))
    batches = ceil_div(runs, most - most % VECTOR_WIDTH)
    batches = min(round_up(batches, workers), ceil_div(runs, NARROWEST))
    return round_up(ceil_div(runs, batches), VECTOR_WIDTH)


def widest_on_cpu(env: PreparedEnv, runs: int) -> int:
    """Returns the most runs that a CPU should play in one batch."""
    if (
        env.phases is None and env.is_shared
    ):  # Each batch would compute every round's matrix again, so make only one.
        return max(runs, WIDEST)
    return WIDEST if env.num_arms <= _FEW_ARMS else NARROWEST


def padded_width(runs: int, num_arms: int) -> int:
    """Rounds a width up to one of a few sizes, so that nearby numbers of runs share a compiled program."""
    if num_arms > _ARMS_TOO_MANY_TO_PAD:
        return runs
    next_power_of_two = 1 << (runs - 1).bit_length()
    return round_up(runs, VECTOR_WIDTH if runs > NARROWEST else min(VECTOR_WIDTH // 2, next_power_of_two))


def narrow_to_fit(driver_for: Callable[[int], Any], most: int, room: int) -> tuple[int, int]:
    """Lowers the limit `most` on a batch's width until the batch fits in `room` bytes.

    If the estimate from shapes leaves any doubt, the loop is compiled, and the compiler says what it needs.

    Args:
        driver_for: Returns the driver of the batch that a limit leads to.

    Returns:
        The limit, and the bytes that the batch needs. If nothing fits, they are those of the narrowest batch.
    """
    driver = driver_for(most)
    if (need := driver.footprint.of_batch(driver.spec.width)) <= room:
        return most, need
    while True:
        copy = driver.spec.width * driver.footprint.state  # Starting or saving the runs copies them.
        need = 2 * copy if 2 * copy > room else _loop_memory(driver, room) + copy
        if need <= room:
            return most, need
        fewer = max(1, driver.spec.width * room // need)
        if fewer > VECTOR_WIDTH:
            fewer -= fewer % VECTOR_WIDTH
        narrower = driver_for(fewer)
        if narrower.spec.width >= driver.spec.width:
            return most, need
        most, driver = fewer, narrower


def _loop_memory(driver: Any, room: int) -> int:
    """A TPU's compiler raises an error for a loop that is too large. That counts as twice the room."""
    try:
        return driver.loop_memory()
    except Exception as error:
        if not is_shortage(error):
            raise
        return 2 * room


def example_of(experiments: Sequence[Experiment]) -> Experiment:
    """Returns an experiment of shapes and types that can hold all of these, as float holds both 1 and 0.5."""

    def common_type(*leaves: Any) -> jax.ShapeDtypeStruct:
        first, *others = kinds = set(map(jax.typeof, {leaf_kind(x): x for x in leaves}.values()))
        dtype = first.dtype
        if others and not is_key(first):
            with jax.numpy_dtype_promotion("standard"):
                dtype = jnp.result_type(*(x.dtype for x in kinds))
        return jax.ShapeDtypeStruct(first.shape, dtype, weak_type=all(x.weak_type for x in kinds))

    return replace(jax.tree.map(common_type, *experiments), seeds=0)


def varied_leaves(trees: Sequence[Any]) -> frozenset[int]:
    """Returns the positions of the leaves in which these pytrees, all of one structure, differ."""

    def differs(first: Any, *others: Any) -> bool:
        return any(x is not first and not np.array_equal(key_words(x), key_words(first)) for x in others)

    columns = zip(*map(jax.tree.leaves, trees), strict=True)
    return frozenset(i for i, column in enumerate(columns) if differs(*column))


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def round_up(number: int, multiple: int) -> int:
    return ceil_div(number, multiple) * multiple
