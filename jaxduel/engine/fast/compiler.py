"""Compiles the fast engine's programs, through the cache in memory and the cache folder.

A program's cache key is a hash of what it computes, and not the Python objects that it was traced from. So
learners share the programs that they have in common, and an edited learner cannot be given its old code.
"""

import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import jax
import numpy as np

from jaxduel.engine import cache
from jaxduel.engine.fast.cpu import options
from jaxduel.engine.fast.cpu.jax_0_10 import without_batched_lapack
from jaxduel.engine.fast.fingerprints import PRIVATE, fingerprint
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr
from jaxduel.numerics.pytree import is_concrete, is_key, runs_now
from jaxduel.problem.memory import bytes_in
from jaxduel.provenance import programs
from jaxduel.provenance.digests import package_digest
from jaxduel.provenance.tracing import fresh_copy

T = TypeVar("T")
Lowering = Callable[[], jax.stages.Lowered]

_BYTES_WORTH_OPTIMISING = 2**22
_IRRELEVANT_SETTINGS = re.compile("log_|logging|cache|traceback|dump|explain|debug|check|transfer_guard")
"""The settings of JAX that change what it prints or checks, and not what it compiles."""
_PACKAGE_DIGEST = package_digest()


class Compiler:
    """Compiles programs for one device, under JAX's current settings."""

    def __init__(self, device: Any) -> None:
        self.device, self._sharding = device, jax.sharding.make_single_device_sharding(device)
        settings = sorted(item for item in jax.config.values.items() if _affects_programs(item[0]))
        flags = [os.environ.get(name) for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")]
        machine = device.id, device.device_kind, device.client.platform_version, flags
        self._context = hashlib.sha256(repr((_PACKAGE_DIGEST, machine, settings)).encode()).hexdigest()

    def compile(
        self,
        cache_key: str,
        function: Callable[..., Any],
        *types: Any,
        optimise: bool = True,
        donated: Any = (),
        is_large: bool = False,
    ) -> jax.stages.Compiled:
        """Compiles `function`, which takes and returns only lists and tuples of arrays, for these types.

        Args:
            cache_key: Must change whenever the types or what `function` computes do, except by an edit to
                jaxduel itself.
            optimise: If False, it is compiled without optimisation, which suits code that runs once.
            donated: As `jit`'s `donate_argnums`.
            is_large: Whether it is a loop that a CPU should not compile as one kernel.
        """
        name = f"{function.__name__} {cache_key} {optimise} {self._context}"

        def on_device(x: Any) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._sharding)

        def lower() -> jax.stages.Lowered:
            fresh = fresh_copy(
                without_batched_lapack(function) if self.device.platform == "cpu" else function
            )
            if cache.in_use.get() and jax.config.values["jax_compilation_cache_dir"]:
                # A program that came from JAX's own cache would be stored without its code, so make it miss.
                fresh.__name__ += f"_{uuid.uuid4().hex}"
            jitted = jax.jit(fresh, out_shardings=self._sharding, donate_argnums=donated)
            with jax.disable_jit(False):
                return jitted.lower(*jax.tree.map(on_device, types))

        weight = programs.LOOP_WEIGHT if optimise else 1
        return programs.in_memory.get(
            name, lambda: self._load_or_compile(name, lower, optimise, is_large), weight
        )

    def compile_jaxpr(self, jaxpr: FlatJaxpr, *, optimise: bool = False, runs: int = 1) -> Callable[..., Any]:
        """Compiles a traced function. It is optimised only on request, or if its arrays are large.

        Args:
            runs: The number of runs that its arrays hold. Their size is divided by this first.
        """
        types = [jaxpr.types[name] for name in jaxpr.inputs]

        def once(*leaves: Any) -> list[Any]:
            return jaxpr.evaluate(leaves, Equation.bind)

        size = max(bytes_in(types), jaxpr.largest_array) // runs
        optimise = optimise or size >= _BYTES_WORTH_OPTIMISING
        program = self.compile(fingerprint(jaxpr), once, *types, optimise=optimise)

        def call(*arguments: Any) -> Any:
            given = map(self._moved_here, as_types(jax.tree.leaves(arguments), types))
            with jax.debug_nans(False):  # It could name no line, and later code may mask or explain a NaN.
                return jaxpr.unflatten(program(*given))

        return call

    def _moved_here(self, array: Any) -> Any:
        elsewhere = committed_arrays(array) and array.devices() != {self.device}
        return jax.device_put(array, self.device) if elsewhere else array

    def _load_or_compile(
        self, name: str, lower: Lowering, optimise: bool, is_large: bool
    ) -> jax.stages.Compiled:
        from jax.experimental.serialize_executable import deserialize_and_load, serialize

        folder = None if PRIVATE in name else cache.in_use.get()
        if folder is not None and (stored := folder.read(name)) is not None:
            with suppress(Exception):  # If it cannot be loaded, it is compiled again.
                (code, given, returned), calls_a_library = pickle.loads(stored)
                if calls_a_library:
                    lower()  # Lowering makes JAX load libraries such as LAPACK. Without them, it crashes.
                return deserialize_and_load(code, given, returned, self.device.client, [self.device])
        if self.device.platform != "cpu":
            program = lower().compile()
        elif optimise:
            program = options.try_loop_options(lambda chosen: lower().compile(chosen), is_large)
        else:
            program = lower().compile(options.known(options.WITHOUT_OPTIMISATION))
        if folder is not None:
            with suppress(Exception):  # Not every backend can store a program.
                text = program.as_text()
                folder.write(name, pickle.dumps((serialize(program), not text or "custom-call(" in text)))
        return program


def call_tuned(function: Callable[..., T], *arguments: Any, static_argnums: tuple[int, ...] = ()) -> T:
    """Calls `jit(function)` with the compiler options for loops.

    Unlike `Compiler`, it takes the tracers of `vmap` and `grad`, and arrays on several devices. Options
    belong to a whole program, so inside a caller's `jit` the caller's options hold instead.
    """
    if jax.default_backend() != "cpu":
        return programs.call_jitted(function, *arguments, static_argnums=static_argnums)

    def call(chosen: dict[str, Any] | None) -> T:
        return programs.call_jitted(
            _for_cpu(function), *arguments, static_argnums=static_argnums, options=chosen
        )

    return options.try_loop_options(call) if runs_now() else call(None)


_for_cpu = functools.lru_cache(maxsize=32)(without_batched_lapack)


def device_for(arguments: Any) -> Any:
    """Returns the one device on which `jit` would now run on these arguments, or else None."""
    probe = jax.lax.iota("int32", 1)
    if not is_concrete((probe, arguments)) or not jax.sharding.get_abstract_mesh().empty:
        return None
    devices = set().union(*(x.devices() for x in committed_arrays(arguments) or [probe]))
    return devices.pop() if len(devices) == 1 else None


def committed_arrays(tree: Any) -> list[jax.Array]:
    """Returns the leaves that a user has put on a device. What is computed from them must stay there."""
    return [x for x in jax.tree.leaves(tree) if isinstance(x, jax.Array) and x.committed]


def as_types(values: Sequence[Any], types: Sequence[Any]) -> list[Any]:
    """Converts each value to the matching dtype. Keys, and JAX arrays of that dtype, are left alone."""
    return [
        x if is_key(x) or (isinstance(x, jax.Array) and x.dtype == kind.dtype) else np.asarray(x, kind.dtype)
        for x, kind in zip(values, types, strict=True)
    ]


@functools.cache
def _affects_programs(setting: str) -> bool:
    return not _IRRELEVANT_SETTINGS.search(setting)
