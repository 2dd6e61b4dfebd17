"""Compiles a program only if neither this process nor the cache has it.

A program goes by what it computes, not by the Python objects that it was traced from. So learners share
what they have in common, and an edited learner cannot be given its old code.
"""

import functools
import hashlib
import os
import pickle
import re
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxduel.engine import cache
from jaxduel.engine.cpu import compiler as cpu
from jaxduel.engine.cpu.lapack import without_stacks
from jaxduel.engine.equations import Equation, Equations, bytes_in
from jaxduel.engine.fingerprints import PRIVATE, fingerprint
from jaxduel.engine.host import committed
from jaxduel.numerics.pytree import is_key

Lowering = Callable[[], jax.stages.Lowered]

_BYTES_WORTH_TUNING = 2**22
_BYSTANDERS = re.compile("log_|logging|cache|traceback|dump|explain|debug|check|transfer_guard")
"""JAX's settings that change what it says or checks, and not what it compiles."""


def _digest_of_sources() -> str:
    """Of the code that builds programs from traced functions, as it is now being imported."""
    package = Path(__file__).parents[1]
    paths = sorted(path for folder in ("engine", "numerics") for path in (package / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


_SOURCES = _digest_of_sources()


class _Recent:
    """The programs that were used last. Two threads that want the same one compile it once."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self._lock = capacity, threading.Lock()
        self._places: OrderedDict[str, tuple[threading.Lock, list[Any]]] = OrderedDict()

    def get(self, name: str, make: Callable[[], Any]) -> Any:
        with self._lock:
            making, made = self._places.setdefault(name, (threading.Lock(), []))
            self._places.move_to_end(name)
            while len(self._places) > self.capacity:
                self._places.popitem(last=False)
        with making:
            if not made:
                made.append(make())
        return made[0]


# A loop holds some hundreds of memory mappings, and Linux allows a process about 65,000.
_TUNED, _QUICK = _Recent(80), _Recent(512)


class Compiler:
    """Gives programs for one device, under JAX's settings of the moment."""

    def __init__(self, device: Any) -> None:
        self.device, self._there = device, jax.sharding.make_single_device_sharding(device)
        settings = [item for item in jax.config.values.items() if _bears_on_programs(item[0])]
        machine = device.id, device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS")
        self._context = hashlib.sha256(repr((_SOURCES, machine, sorted(settings))).encode()).hexdigest()

    def program(
        self, evidence: str, function: Callable[..., Any], *types: Any, quick: bool = False, donated: Any = ()
    ) -> jax.stages.Compiled:
        """`function`, which takes and returns only lists and tuples of arrays, compiled for these types.

        Args:
            evidence: Must change whenever what `function` computes does, or the types, for any reason
                but an edit to the engine.
            quick: Whether it is to be compiled quickly, and not made quick.
            donated: As `jit`'s `donate_argnums`.
        """
        name = f"{function.__name__} {evidence} {quick} {self._context}"

        def placed(x: Any) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._there)

        def lower() -> jax.stages.Lowered:
            safe = without_stacks(function) if self.device.platform == "cpu" else function
            fresh = functools.wraps(function)(lambda *arguments: safe(*arguments))  # JAX keeps no copy.
            if cache.in_use.get() and jax.config.values["jax_compilation_cache_dir"]:
                # A program from JAX's own cache would be stored without its code, so make it miss.
                fresh.__name__ += f"_{uuid.uuid4().hex}"
            jitted = jax.jit(fresh, out_shardings=self._there, donate_argnums=donated)
            with jax.disable_jit(False):
                return jitted.lower(*jax.tree.map(placed, types))

        return (_QUICK if quick else _TUNED).get(name, lambda: self._through_the_cache(name, lower, quick))

    def whole(self, function: Equations, *, tuned: bool = False) -> Callable[..., Any]:
        """`function` as one program. Unless it is to be `tuned`, that is worth it only for large arrays."""
        types = [function.types[name] for name in function.inputs]

        def once(*leaves: Any) -> list[Any]:
            return function.evaluate(leaves, Equation.bind)

        quick = not tuned and max(bytes_in(types), function.largest_made) < _BYTES_WORTH_TUNING
        program = self.program(fingerprint(function), once, *types, quick=quick)

        def call(*arguments: Any) -> Any:
            given = map(self._here, as_types(jax.tree.leaves(arguments), types))
            with jax.debug_nans(False):  # It could name no line, and what follows may mask or explain a NaN.
                return function.packed(program(*given))

        return call

    def _here(self, array: Any) -> Any:
        elsewhere = committed(array) and array.devices() != {self.device}
        return jax.device_put(array, self.device) if elsewhere else array

    def _through_the_cache(self, name: str, lower: Lowering, quick: bool) -> jax.stages.Compiled:
        from jax.experimental.serialize_executable import deserialize_and_load, serialize

        folder = None if PRIVATE in name else cache.in_use.get()
        if folder is not None and (stored := folder.read(name)) is not None:
            with suppress(Exception):  # Whatever JAX makes of it, compiling again is the remedy.
                (code, given, returned), calls_a_library = pickle.loads(stored)
                if calls_a_library:
                    lower()  # That is when JAX sets up the likes of LAPACK. Without it, the process crashes.
                return deserialize_and_load(code, given, returned, self.device.client, [self.device])
        program = cpu.compiled(lower, quick) if self.device.platform == "cpu" else lower().compile()
        if folder is not None:
            with suppress(Exception):  # Not every backend can store a program.
                text = program.as_text()
                folder.write(name, pickle.dumps((serialize(program), not text or "custom-call(" in text)))
        return program


def as_types(values: Sequence[Any], types: Sequence[Any]) -> list[Any]:
    """Python's and NumPy's numbers get exactly these types. JAX's arrays that have them are left alone."""
    return [
        x if is_key(x) or (isinstance(x, jax.Array) and x.dtype == kind.dtype) else np.asarray(x, kind.dtype)
        for x, kind in zip(values, types, strict=True)
    ]


@functools.cache
def _bears_on_programs(setting: str) -> bool:
    return not _BYSTANDERS.search(setting)
