"""Calls the fast loop from Python, on a known device, in programs that suit any horizon and `record`."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.batches import BatchCarry, BatchSpec
from jaxduel.engine.environment import PreparedEnv
from jaxduel.engine.fast import loop
from jaxduel.engine.fast.batching import Batching
from jaxduel.engine.fast.compiler import Compiler, as_types
from jaxduel.engine.fast.cpu.batching import CpuBatching
from jaxduel.engine.fast.eager_init import call_by_equation
from jaxduel.engine.fast.jaxprs import FlatJaxpr, cache_by_avals, trace
from jaxduel.engine.fast.traced_round import BatchInputs, RunParams, trace_round
from jaxduel.engine.host import copied_to, joined, move_axis
from jaxduel.engine.reference import run_keys
from jaxduel.engine.round import Experiment, Run
from jaxduel.numerics.pytree import unwrap_static
from jaxduel.problem.memory import RECORDS_A_CALL, Footprint, bytes_in
from jaxduel.provenance.tracing import fresh_copy

_BYTES_RECORDED_A_CALL = 2**22
_BYTES_PASSED_FROM_NUMPY = 2**14
_BYTES_WORTH_DONATING = 2**20
"""A smaller carry is copied at each call, since some loops are slower when they work in a donated buffer."""


class Driver:
    """The fast counterpart of the `Driver` in `engine/drivers.py`, which describes the methods.

    A batch may hold runs of several experiments, and is padded to the width of the spec. `advance` may use up
    the carry that it is given. Each program is compiled when it is first needed.
    """

    def __init__(self, spec: BatchSpec, device: Any) -> None:
        self.spec, self.device, self._compiler = spec, device, Compiler(device)
        params, env = _input_types(spec)
        env_index = None if spec.num_envs is None else jax.ShapeDtypeStruct((), np.int32)
        self.traced = _cached_trace_round(replace(spec.example, env=env), env_index)
        self._batching = loop.batching_on(device.platform, self.traced)
        keys = jax.ShapeDtypeStruct((spec.width,), spec.example.key.dtype)
        self._types = BatchInputs(self.traced, keys, params, env)
        recorded = spec.width * self.footprint.record
        self._points = max(1, min(RECORDS_A_CALL, _BYTES_RECORDED_A_CALL // recorded))

    @property
    def size(self) -> int:
        return len(self.traced.duel.equations) + len(self.traced.learn.equations)

    @property
    def chunk(self) -> int:
        return 1 if isinstance(self._batching, CpuBatching) else self._batching.chunk_sizes[0]

    @functools.cached_property
    def footprint(self) -> Footprint:
        own = self.traced.footprint
        return own._replace(shared=own.shared + bytes_in((self._types.params, self._types.env)))

    def inputs(self, parts: Sequence[tuple[Experiment, range]]) -> BatchInputs:
        """Returns the inputs for these runs of these experiments, in order. Padding repeats the last run."""
        spec, experiments = self.spec, [experiment for experiment, _ in parts]
        first, env, env_index = experiments[0], experiments[0].env, None
        numbers = np.concatenate([np.arange(x.start, x.stop, x.step) for _, x in parts], dtype=np.int32)
        padded = np.minimum(np.arange(spec.width), len(numbers) - 1)
        part_of_run = np.repeat(np.arange(len(parts)), [len(runs) for _, runs in parts])[padded]

        leaves, structure = jax.tree.flatten(first.settings)
        of_parts = [jax.tree.leaves(one.settings) for one in experiments] if spec.varied else []
        for i in spec.varied:
            leaves[i] = joined([of_parts[part][i] for part in part_of_run])
        if spec.num_envs is not None:
            envs = {id(one.env): one.env for one in experiments}
            indices = {identity: index for index, identity in enumerate(envs)}
            env_index = np.array([indices[id(one.env)] for one in experiments], np.int32)[part_of_run]
            env = joined([*envs.values(), *[first.env] * (spec.num_envs - len(envs))])
        params = RunParams.of(first, env_index, jax.tree.unflatten(structure, leaves))
        leaves, structure = jax.tree.flatten((params, env))
        leaves = as_types(leaves, jax.tree.leaves((self._types.params, self._types.env)))

        key = first.key
        if any(one.key is not key for one in experiments):
            key = joined([one.key for one in experiments], lambda words: np.array(words)[part_of_run])
        numbers = numbers[padded]
        keys = self._compiler.compile_jaxpr(_traced_run_keys(key, numbers))(key, numbers)
        params, env = jax.tree.unflatten(structure, map(self._on_device, leaves))
        return BatchInputs(self.traced, keys, params, env)

    def start(self, inputs: BatchInputs) -> BatchCarry:
        # Drawing each run's own environment takes too many equations to call them one at a time.
        carry = call_by_equation(
            self._compiler, self._start, inputs, runs=self.spec.width, as_a_whole=not inputs.env.is_shared
        )
        return copied_to(self.device, carry) if self._donates else carry

    def advance(
        self, inputs: BatchInputs, carry: BatchCarry, rounds: np.ndarray
    ) -> tuple[BatchCarry, dict[str, Any]]:
        given, (leaves, structure), pieces = jax.tree.leaves(inputs), jax.tree.flatten(carry), []
        for first in range(0, len(rounds), self._points):
            some = rounds[first : first + self._points].astype(np.int32)
            with jax.debug_nans(False):  # It could name no line here. See `debug_first_nan`.
                leaves, records = self._loop(
                    given, leaves, np.resize(some, self._points), np.int32(len(some))
                )
            pieces.append(records)
        records = joined(pieces, lambda x: np.concatenate(x)[: len(rounds)].swapaxes(0, 1))
        return jax.tree.unflatten(structure, leaves), self.traced.measure.unflatten(records)

    def recommend(self, inputs: BatchInputs, carry: BatchCarry) -> np.ndarray:
        traced = _traced_recommend(self._batching, self._types, self.spec.example.learner, self._start.result)
        return np.asarray(self._compiler.compile_jaxpr(traced)(inputs, carry))

    def fetch(self, carry: BatchCarry) -> BatchCarry:
        """The result may share memory with `carry`, so copy what must outlast the next `advance`."""
        shared = jax.tree.map(np.array, carry._replace(runs=None))
        return shared._replace(runs=self._batching.to_runs_first(carry.runs, move_axis))

    def states(self, carry: BatchCarry) -> Any:
        """Returns the learners' states with the runs first. A leaf that needs no move stays on the device."""

        def moved(leaf: Any, source: int, destination: int) -> Any:
            return leaf if source == destination else move_axis(leaf, source, destination)

        return self._batching.to_runs_first(carry.runs, moved).state

    def put(self, carry: BatchCarry) -> BatchCarry:
        return copied_to(
            self.device, carry._replace(runs=self._batching.to_loop_layout(carry.runs, move_axis))
        )

    def loop_memory(self) -> int:
        """Returns the bytes that the compiler has allotted to the loop, with its arguments and results."""
        used: Any = self._loop.memory_analysis()
        held = used.argument_size_in_bytes + used.output_size_in_bytes - used.alias_size_in_bytes
        return held + used.temp_size_in_bytes

    def compile(self) -> jax.stages.Compiled:
        """Compiles the program of `advance` now."""
        return self._loop

    @functools.cached_property
    def _start(self) -> FlatJaxpr:
        return _traced_start(self._batching, self._types)

    @functools.cached_property
    def _loop(self) -> jax.stages.Compiled:
        batching, trees = self._batching, (self._types, self._start.result)
        structures = list(map(jax.tree.structure, trees))

        def advance(
            given: list[Array], leaves: list[Array], rounds: Array, count: Array
        ) -> list[list[Array]]:
            inputs, carry = map(jax.tree.unflatten, structures, (given, leaves))
            return list(map(jax.tree.leaves, loop.advance(batching, inputs, carry, rounds, count)))

        counters = [jax.ShapeDtypeStruct(shape, jnp.int32) for shape in ((self._points,), ())]
        types: list[Any] = [*map(jax.tree.leaves, trees), *counters]
        shapes = jax.tree.map(lambda x: f"{x.dtype}{x.shape}", types)
        cache_key = f"{type(batching).__name__}{batching.chunk_sizes} {self.traced.fingerprint} {shapes}"
        donated, is_large = (1,) if self._donates else (), batching.is_large(self.spec.width)
        return self._compiler.compile(cache_key, advance, *types, donated=donated, is_large=is_large)

    @functools.cached_property
    def _donates(self) -> bool:
        return bytes_in(self._start.result) > _BYTES_WORTH_DONATING

    def _on_device(self, leaf: Any) -> Any:
        """Leaves a small NumPy array as it is on a CPU, where a program takes it sooner than `device_put`."""
        is_small = isinstance(leaf, np.ndarray) and leaf.nbytes <= _BYTES_PASSED_FROM_NUMPY
        return leaf if is_small and self.device.platform == "cpu" else jax.device_put(leaf, self.device)


def _input_types(spec: BatchSpec) -> tuple[RunParams, PreparedEnv]:
    def stacked(size: int, x: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((size, *x.shape), x.dtype, weak_type=x.weak_type)

    example = spec.example
    leaves, structure = jax.tree.flatten(example.settings)
    settings = jax.tree.unflatten(
        structure, [stacked(spec.width, x) if i in spec.varied else x for i, x in enumerate(leaves)]
    )
    if spec.num_envs is None:
        return RunParams.of(example, None, settings), example.env
    params = RunParams.of(example, jax.ShapeDtypeStruct((spec.width,), np.int32), settings)
    return params, jax.tree.map(functools.partial(stacked, spec.num_envs), example.env)


_cached_trace_round = cache_by_avals(fresh_copy(trace_round))
_traced_run_keys = cache_by_avals(functools.partial(trace, run_keys))


@cache_by_avals
def _traced_start(batching: Batching, inputs: BatchInputs) -> FlatJaxpr:
    return trace(functools.partial(loop.start, batching), inputs)


@cache_by_avals
def _traced_recommend(batching: Batching, inputs: BatchInputs, learner: Any, carry: BatchCarry) -> FlatJaxpr:
    def of_one_run(learner: Any, run: Run) -> Array:
        return jnp.asarray(learner.recommend(unwrap_static(run.state)), jnp.int32)

    def of_batch(inputs: BatchInputs, carry: BatchCarry) -> Array:
        return one.vmapped(inputs.params.learner, batching.to_runs_first(carry.runs))

    one = trace(fresh_copy(of_one_run), learner, inputs.traced.start.result)
    return trace(of_batch, inputs, carry)
