"""Hints that make a round faster. They never change what it computes."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.ad_checkpoint import checkpoint_name

T = TypeVar("T")

BARRIER = "stage"
"""The name under which a trace shows `fusion_barrier`. Sweep folders hold hashes of traces, so keep it."""
RUNS_FIRST = "runs_first"


def fusion_barrier(value: T) -> T:
    """Returns `value` unchanged.

    On a CPU, the fast engine puts a fusion barrier here, so that XLA computes the value once and stores it.
    The plain engine ignores it.
    """
    return checkpoint_name(value, BARRIER)


def runs_first(table: T) -> T:
    """Returns a table of the state unchanged.

    On a CPU, the fast engine then keeps each run's table together in memory, although it is read as a whole.
    """
    return checkpoint_name(table, RUNS_FIRST)


def once_in_a_run(due: Array, work: Callable[[Any], T], given: Any, otherwise: T) -> T:
    """Returns `work(given)` if `due` is true, and `otherwise` if it is not.

    Use `lax.cond` instead, unless the work costs as much as hundreds of rounds. Only the fast engine on a CPU
    skips a `cond`. This is a loop of no steps or one, which an accelerator and a plain `vmap` skip too.
    """

    def once(carry: tuple[Array, T]) -> tuple[Array, T]:
        # Without the barrier, XLA would move the work out of the loop and always do it.
        _, operand = jax.lax.optimization_barrier((carry[0], given))
        return jnp.zeros_like(due), work(operand)

    return jax.lax.while_loop(lambda carry: carry[0], once, (due, otherwise))[1]
