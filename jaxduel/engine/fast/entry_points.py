"""The fast counterparts of `reference.play`, of `precompute` and of the gradient's `LoggingLoop`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine import batches
from jaxduel.engine.batches import BatchCarry, BatchSpec, batch_width, padded_width, widest_on_cpu
from jaxduel.engine.environment import precompute
from jaxduel.engine.fast import loop
from jaxduel.engine.fast.batching import Batching, chunk_sizes_for
from jaxduel.engine.fast.buffers import HostBuffer, buffer_for_states
from jaxduel.engine.fast.compiler import Compiler, call_tuned, committed_arrays, device_for
from jaxduel.engine.fast.cpu.jax_0_10 import outside_kernels
from jaxduel.engine.fast.driver import Driver
from jaxduel.engine.fast.jaxprs import FlatJaxpr, cache_by_avals, trace
from jaxduel.engine.fast.traced_round import BatchInputs, inputs_for_all_runs
from jaxduel.engine.host import joined
from jaxduel.engine.round import Experiment
from jaxduel.engine.selection import NeedsPlainEngine
from jaxduel.environments.base import Oblivious
from jaxduel.numerics.pytree import is_concrete, runs_now
from jaxduel.problem.memory import (
    ALWAYS_FITS,
    USABLE,
    device_memory,
    host_memory,
    require_room,
    require_room_for_results,
)
from jaxduel.problem.objectives import Objective
from jaxduel.provenance.tracing import fresh_copy

_POINTS_AT_ONCE = 2**10
_ENVS_AT_ONCE, _BYTES_IN_A_SMALL_ENV = 64, 2**14


def play(
    experiment: Experiment,
    rounds: np.ndarray,
    *,
    reached: Callable[[int], None] | None = None,
    as_one_program: bool = False,
) -> tuple[Any, dict[str, Any]]:
    """Returns what `reference.play` does.

    Called from Python, it plays a batch at a time through a `Driver`. Inside a caller's `jit`, `vmap` or
    `shard_map`, the whole experiment is one program.

    Args:
        reached: If there is a driver, this is called with each of `rounds` when a batch gets there.
        as_one_program: Whether to do without a driver, whose several programs pay off only if reused.
    """
    driver = None if as_one_program else make_driver(experiment, len(rounds))
    if driver is not None:
        return _play_with_driver(driver, experiment, rounds, reached)
    arguments = experiment, rounds, chunk_sizes_for(rounds), runs_now()
    return call_tuned(_play_as_one_program, *arguments, static_argnums=(2, 3))


def make_driver(experiment: Experiment, points: int = 1) -> Driver | None:
    """Returns a driver whose batches fit in memory, or None inside a caller's transformation."""
    if (device := device_for(experiment)) is None:
        return None
    try:
        example = batches.example_of([experiment])
    except Exception:  # A user's own kind of pytree may refuse shapes and types as its leaves.
        return None
    seeds, env = experiment.seeds, experiment.env
    most = widest_on_cpu(env, seeds) if device.platform == "cpu" else batches.WIDEST_ON_ACCELERATOR
    width = padded_width(seeds, env.num_arms) if seeds <= most else batch_width(seeds, most)

    @functools.cache
    def of_width(width: int) -> Driver:
        return Driver(BatchSpec(example, width), device)

    if not of_width(width).traced.is_concrete:
        return None
    footprint = of_width(width).footprint
    needs = footprint.of_results(seeds, points, states=seeds + 1)
    require_room_for_results(needs, device)
    results = sum(needs.values()) - footprint.state
    room = device_memory(device)
    if room is None and results + footprint.of_batch(width) > ALWAYS_FITS:
        room = max(0, int(USABLE * (host_memory(swap=True) - results)))
    if room is not None:
        width, need = batches.narrow_to_fit(of_width, width, room)
        require_room("One run needs", {"use fewer arms or slots": need - footprint.state})
    return of_width(width)


def _play_with_driver(
    driver: Driver, experiment: Experiment, rounds: np.ndarray, reached: Callable[[int], None] | None
) -> tuple[Any, dict[str, Any]]:
    seeds, points = experiment.seeds, _POINTS_AT_ONCE if reached is None else 1
    states = buffer_for_states(seeds, driver.spec.width, driver.footprint, device_memory(driver.device))
    records = HostBuffer(seeds, len(rounds))

    def play_batch(runs: range) -> None:
        inputs = driver.inputs([(experiment, runs)])
        carry = driver.start(inputs)
        for first in range(0, len(rounds), points):
            some = rounds[first : first + points]
            carry, latest = driver.advance(inputs, carry, some)
            records.write(latest, runs, slice(first, first + points))
            if reached is not None:
                reached(int(some[-1]))
        states.write(driver.states(carry), runs)

    for first in range(0, seeds, driver.spec.width):
        play_batch(range(first, min(first + driver.spec.width, seeds)))
    with jax.default_device(driver.device):
        device = driver.device if committed_arrays(experiment) else None
        return jax.device_put((states.tree(), records.tree()), device, may_alias=True)


def _play_as_one_program(
    experiment: Experiment, rounds: Any, chunk_sizes: tuple[int, ...], is_outermost: bool
) -> tuple[Any, dict[str, Any]]:
    inputs, seeds = inputs_for_all_runs(experiment), experiment.seeds
    most = widest_on_cpu(experiment.env, seeds)
    # A caller's program may drop the states, and then only one batch of them is ever held.
    states = seeds if is_outermost else min(seeds, most)
    require_room("The runs need", inputs.traced.footprint.of_results(seeds, len(rounds), states))

    def play_on(platform: str) -> tuple[Any, dict[str, Any]]:
        batching = loop.batching_on(platform, inputs.traced, chunk_sizes)

        def play_batch(batch: BatchInputs) -> tuple[Any, dict[str, Any]]:
            carry, records = loop.advance(batching, batch, loop.start(batching, batch), rounds, len(rounds))
            return batching.to_runs_first(carry.runs).state, jax.tree.map(lambda x: x.swapaxes(0, 1), records)

        if platform != "cpu" or seeds <= most:
            return play_batch(inputs)
        width = batch_width(seeds, most)
        numbers = jnp.minimum(jnp.arange(batches.round_up(seeds, width)), seeds - 1).reshape(-1, width)
        stacked = jax.lax.map(lambda keys: play_batch(replace(inputs, keys=keys)), inputs.keys[numbers])
        return jax.tree.map(lambda x: x.reshape(numbers.size, *x.shape[2:])[:seeds], stacked)

    return loop.on_its_platform(play_on)


class LoggingLoop:
    """The fast counterpart of the class in `engine/drivers.py`, which describes the methods."""

    before_bulk_work = staticmethod(outside_kernels)

    def __init__(self, experiment: Experiment, length: int) -> None:
        self._inputs, self._length = inputs_for_all_runs(experiment), length

    def start(self) -> BatchCarry:
        return loop.start(Batching(self._inputs.traced), self._inputs, self._length)

    def advance(self, batch: BatchCarry, last: Array) -> tuple[BatchCarry, dict[str, Any]]:
        def advance_on(platform: str) -> tuple[BatchCarry, dict[str, Any]]:
            batching = loop.batching_on(platform, self._inputs.traced)
            carry = batch._replace(runs=batching.to_loop_layout(batch.runs))
            carry, records = loop.advance(batching, self._inputs, carry, last[None], 1)
            carry = carry._replace(runs=batching.to_runs_first(carry.runs))
            return carry, jax.tree.map(lambda x: x[0], records)

        return loop.on_its_platform(advance_on)


def precompute_all(envs: list[Oblivious], code: Any, objective: Objective, horizon: np.int32) -> list[Any]:
    """Calls `precompute` on environments that differ only in numbers, with little time spent compiling.

    A sweep may have thousands of small environments, and those are computed many at a call.
    """
    if (device := device_for(envs[0])) is None:
        raise NeedsPlainEngine
    one = _traced_precompute(objective)(envs[0], horizon, code)
    if not is_concrete(one.constants):
        raise NeedsPlainEngine
    looks_at_every_round = envs[0].changes_after() is None
    if looks_at_every_round or len(envs) < _ENVS_AT_ONCE or one.largest_array > _BYTES_IN_A_SMALL_ENV:
        program = Compiler(device).compile_jaxpr(one, optimise=looks_at_every_round)
        return [jax.device_get(program(env, horizon)) for env in envs]

    padded = envs + envs[:1] * (-len(envs) % _ENVS_AT_ONCE)
    groups = [joined(padded[start : start + _ENVS_AT_ONCE]) for start in range(0, len(padded), _ENVS_AT_ONCE)]
    program = Compiler(device).compile_jaxpr(trace(one.vmapped, groups[0], horizon))
    found = [jax.device_get(jax.tree.leaves(program(group, horizon))) for group in groups]
    rows = [row for leaves in found for row in zip(*leaves, strict=True)]
    return list(map(one.unflatten, rows[: len(envs)]))


@functools.cache
def _traced_precompute(objective: Objective) -> Callable[..., FlatJaxpr]:
    def traced(env: Oblivious, horizon: Array, _code: Any) -> FlatJaxpr:
        return trace(lambda env, horizon: precompute(env, objective, horizon), env, horizon)

    return cache_by_avals(fresh_copy(traced))
