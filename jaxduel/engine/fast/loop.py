"""The fast engine's loop over rounds. `start` and `advance` do for a batch what they do in `reference.py`."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.batches import BatchCarry, LoggedRound
from jaxduel.engine.fast.batching import CHUNK_SIZES, Batching
from jaxduel.engine.fast.cpu.batching import CpuBatching
from jaxduel.engine.fast.traced_round import BatchInputs, TracedRound
from jaxduel.engine.selection import with_loop_options
from jaxduel.numerics.pytree import vary_together

T = TypeVar("T")

_ROUNDS_BETWEEN_CHECKS = CHUNK_SIZES[0]
"""How often the loop asks whether all runs are done."""


@lru_cache(maxsize=16)  # So that the layout is worked out once.
def batching_on(platform: str, traced: TracedRound, chunk_sizes: tuple[int, ...] = CHUNK_SIZES) -> Batching:
    return CpuBatching(traced) if platform == "cpu" else Batching(traced, chunk_sizes)


def on_its_platform(function: Callable[[str], T]) -> T:
    """Returns `function(platform)`. Inside a caller's `jit` the device is not known, so both are traced."""
    if with_loop_options.value:
        return function("cpu")
    return jax.lax.platform_dependent(cpu=lambda: function("cpu"), default=lambda: function("other"))


def start(batching: Batching, batch: BatchInputs, log_length: int = 0) -> BatchCarry:
    """Returns the carry before round 1. It has a log if `log_length` is not 0."""
    traced, log = batch.traced, None
    runs = traced.start.vmapped(batch.keys, batch.params, batch.env)
    totals = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), traced.inputs.result[1])
    if log_length:
        row = jax.eval_shape(LoggedRound.of, traced.start.result, traced.duel.result)
        log = jax.tree.map(lambda x: jnp.zeros((log_length, *x.shape, len(batch.keys)), x.dtype), row)
    return BatchCarry(jnp.int32(0), batching.to_loop_layout(runs), *vary_together((totals, log), batch.keys))


def advance(
    batching: Batching, batch: BatchInputs, carry: BatchCarry, rounds: Array, count: int | Array
) -> tuple[BatchCarry, dict[str, Any]]:
    """Plays on to each of the first `count` of `rounds`, and returns the metrics as [len(rounds), runs, ...].

    The runs are the same however their rounds are divided among calls.
    """
    traced = batch.traced

    def one_round(t: Array, bits: Any, state: tuple[Any, ...]) -> tuple[Any, ...]:
        runs, totals, log = state
        inputs, totals = traced.inputs(batch.env, t, totals)
        runs, played = batching.play(batch, t, bits, runs, inputs)
        if log is not None:
            latest = jax.vmap(LoggedRound.of, out_axes=-1)(batching.to_runs_first(runs), played)
            log = jax.tree.map(partial(_set_row, (t - 1) % len(log.cost)), log, latest)
        return runs, totals, log

    repeat = partial(batching.repeat, batch, one_round)
    if (done := traced.done) is not None:
        repeat = partial(_repeat_until, lambda state: done.vmapped(batching.to_runs_first(state[0])), repeat)

    def play_and_record(point: Array, now: tuple[BatchCarry, Any]) -> tuple[BatchCarry, Any]:
        (t, *state), records = now
        last = jax.lax.dynamic_index_in_dim(rounds, point, keepdims=False, allow_negative_indices=False)
        carry = BatchCarry(last, *repeat(t, last, tuple(state)))
        previous = jnp.where(point + 1 < count, t, -1)  # The last record checks every leaf for NaN.
        runs = batching.to_runs_first(carry.runs)
        latest = traced.measure.vmapped(runs, batch.params, batch.env, carry.totals, last, previous)
        return carry, jax.tree.map(partial(_set_row, point), records, latest)

    size = len(rounds), len(batch.keys)
    records = jax.tree.map(lambda x: jnp.zeros_like(x, shape=size + x.shape), traced.measure.result)
    return jax.lax.fori_loop(0, count, play_and_record, (carry, vary_together(records, batch.keys)))


def _repeat_until(
    done: Callable[[Any], Array], repeat: Callable[..., Any], t: Array, last: Array, state: Any
) -> Any:
    """Does `repeat(t, last, state)`, but leaves out the remaining rounds once all runs are done."""

    def has_rounds_left(now: tuple[Array, Any]) -> Array:
        t, state = now
        return (t < last) & ~done(state).all()

    def play_some(now: tuple[Array, Any]) -> tuple[Array, Any]:
        t, state = now
        end = t + jnp.minimum(last - t, _ROUNDS_BETWEEN_CHECKS)
        return end, repeat(t, end, state)

    return jax.lax.while_loop(has_rounds_left, play_some, vary_together((t, state), state))[1]


def _set_row(index: Array, rows: Array, row: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(rows, row, index, 0, allow_negative_indices=False)
