"""The cache of compiled programs in memory, and a `jit` that never runs an old version of a user's code."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import jax

from jaxduel.numerics.pytree import is_differentiated, kind_of, runs_now
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash
from jaxduel.provenance.tracing import fresh_copy, is_ours

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

LOOP_WEIGHT = 10
"""A compiled loop counts as this many small programs."""


@dataclass
class _CacheEntry:
    weight: int
    program: Any = None
    compiling: threading.Lock = field(default_factory=threading.Lock)


class ProgramCache:
    """Keeps the most recently used programs. Two threads that want the same one compile it only once."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self._weight, self._lock = capacity, 0, threading.Lock()
        self._entries: OrderedDict[Hashable, _CacheEntry] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Any], weight: int) -> Any:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                entry = self._entries[key] = _CacheEntry(weight)
                self._weight += weight
                while self._weight > self.capacity and self._entries:
                    self._weight -= self._entries.popitem(last=False)[1].weight
            else:
                self._entries.move_to_end(key)
        with entry.compiling:
            if entry.program is None:
                entry.program = make()
        return entry.program


in_memory = ProgramCache(capacity=1000)
"""A loop holds some hundreds of memory mappings, and Linux allows a process about 65,000."""


def jitted_for(
    function: Callable[..., T],
    *arguments: Any,
    code: TraceHash | None = None,
    static_argnums: tuple[int, ...] = (),
    options: Any = None,
) -> Any:
    """Returns `jax.jit(function)` for arguments of these types, with `options` as its compiler options.

    A plain `jit` keeps every program that it has compiled, which would in time use up the process's memory
    mappings. Here each program has a `jit` of its own, which is dropped when it leaves the cache.

    If the arguments hold a user's code, its `TraceHash` must be among them, or be given as `code`.
    """
    options = options if runs_now() else None  # Inside a caller's trace, it is not compiled on its own.

    def make() -> Any:
        return jax.jit(fresh_copy(function), static_argnums=static_argnums, compiler_options=options)

    kinds = tuple(x if i in static_argnums else kind_of(x) for i, x in enumerate(arguments))
    return in_memory.get((function, kinds, code, repr(options)), make, LOOP_WEIGHT)


def call_jitted(function: Callable[..., T], *arguments: Any, **jit_options: Any) -> T:
    """Calls what `jitted_for` returns."""
    return jitted_for(function, *arguments, **jit_options)(*arguments)


def jit_following_edits(function: Function) -> Function:
    """Like `jax.jit`, but if the first argument holds a user's code, each call traces it again.

    It compiles again only if the trace has changed. A user's own `jax.jit` inside follows JAX's rule.
    """
    jitted = jax.jit(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if is_ours(arguments[0]):
            return jitted(*arguments)
        if not runs_now() or is_differentiated(arguments):  # A trace does not show custom derivatives.
            return jax.jit(fresh_copy(function), inline=True)(*arguments)
        return call_jitted(function, *arguments, code=trace_hash(function, *arguments, quickly=True))

    return cast(Function, call)
