"""Hashes a trace: the operations and constants that JAX records when it runs a function on placeholders.

Two functions with equal hashes compute the same thing. Names, comments and line numbers do not count.
Outside the fast engine, only this file and `jumps.py` read the inside of a jaxpr. If a new JAX makes that
fail here, the code counts as edited, which costs a compilation and never gives a wrong number.
"""

import dataclasses
import enum
import functools
import hashlib
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np

from jaxduel.numerics.pytree import is_concrete, is_key, key_words
from jaxduel.provenance.tracing import afresh, forget_changed_arrays, fresh_copy, is_ours, trace_group

BODIES = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
"""The primitives that only call a jaxpr, unless they are differentiated, and the parameter that holds it."""

_GENERATORS = ("threefry2x32", "threefry4x32", "philox2x32", "philox4x32", "rbg", "unsafe_rbg")
"""The random generators that come with JAX."""
_OUR_FOLDERS = tuple(f"{folder}{os.sep}" for folder in (Path(jax.__file__).parent, Path(__file__).parents[1]))


@jax.tree_util.register_static
@dataclass(frozen=True)
class TraceHash:
    """A static pytree node. As part of the arguments of `jit`, it makes JAX compile again after an edit.

    Attributes:
        digest: The hash of what the trace shows. It is the same in every process.
        opaque: What the trace only points to, such as a callback. Two hashes are equal only if these are.
    """

    digest: str = ""
    opaque: tuple[Any, ...] = ()

    def __hash__(self) -> int:
        return hash(self.digest)

    @classmethod
    def unique(cls) -> "TraceHash":
        return cls(opaque=(object(),))


def trace_hash(function: Callable[..., Any], *arguments: Any, quickly: bool = False) -> TraceHash | None:
    """Traces `function(*arguments)` afresh, and returns the hash. That is None if it is all our own code.

    Args:
        quickly: Whether to reuse JAX's traces of jitted functions, which is several times faster. Most of
            `jax.numpy` is jitted, but so may a user's helper be. If the trace turns out to have a loop or a
            branch, whose body JAX remembers too, it is made again afresh.
    """
    if is_ours(arguments) or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return None

    def trace(context: Any) -> tuple[Any, Any]:
        with context:
            return jax.make_jaxpr(fresh_copy(function), return_shape=True)(*arguments)

    try:
        forget_changed_arrays(arguments)
        jaxpr, result = trace(trace_group("quick") if quickly else afresh(arguments))
        if quickly and _has_control_flow(jaxpr):
            jaxpr, result = trace(afresh(arguments))
    except Exception:  # If the fault is in the user's code, the caller meets it again and reports it.
        return TraceHash.unique()
    return hash_of_trace(jaxpr, result)


def trace_as_it_is_now(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    """Returns what `jax.make_jaxpr` does with `return_shape=True`, and misses no edit of a user's code.

    It reuses the traces of JAX's and jaxduel's own jitted functions where it can, which is much faster.
    """
    forget_changed_arrays(arguments)
    with trace_group("quick"):
        jaxpr, result = jax.make_jaxpr(fresh_copy(function), return_shape=True)(*arguments)
    if _has_control_flow(jaxpr) or _has_jit_of_a_user(jaxpr):
        return jax.make_jaxpr(fresh_copy(function), return_shape=True)(*arguments)
    return jaxpr, result


def constants_change(function: Callable[[], Any]) -> bool:
    """Whether two traces of `function` hold different numbers, as when it draws them with NumPy."""

    def constants() -> list[Any]:
        traced = jax.make_jaxpr(lambda: function())()
        operands = [x for equation in traced.eqns for x in equation.invars] + list(traced.jaxpr.outvars)
        found = [*traced.consts, *(x.val for x in operands if _is_literal(x))]
        return [x for x in found if is_concrete(x) and not is_key(x)]

    with afresh(function):
        first, second = constants(), constants()
    # The first trace may hold more constants, if the function fills a cache of its own.
    return len(first) == len(second) and not all(
        a is b or np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True)
    )


def hash_of_trace(jaxpr: Any, result: Any) -> TraceHash:
    """Hashes what `jax.make_jaxpr` returned with `return_shape=True`."""
    try:
        found = hash_jaxprs([jaxpr])
    except Exception:
        return TraceHash.unique()
    return TraceHash(found.digest, (*found.opaque, jax.tree.structure(result)))


def hash_jaxprs(jaxprs: Sequence[Any], with_reports: bool = True) -> TraceHash:
    """Hashes what `jax.make_jaxpr` returned. `Describer` explains `with_reports`."""
    describer = Describer(with_reports)
    return describer.hash_of([describer.jaxpr(one) for one in jaxprs])


class Describer:
    """Describes jaxprs and their parts by plain values, whose `repr` is the same in every process.

    Attributes:
        with_reports: Whether to include operations that only print or report, such as `jax.debug.print`.
        opaque: The things met so far that cannot be described.
    """

    def __init__(self, with_reports: bool = True) -> None:
        self.with_reports = with_reports
        self.opaque: list[Any] = []

    def hash_of(self, description: Any) -> TraceHash:
        return TraceHash(hashlib.sha256(repr(description).encode()).hexdigest(), tuple(self.opaque))

    def jaxpr(self, closed: Any) -> list[Any]:
        jaxpr = getattr(closed, "jaxpr", closed)
        constants = dict(zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=False))
        numbers: dict[Any, int] = defaultdict(count().__next__)

        def variable(x: Any) -> Any:
            if _is_literal(x):
                return self.constant(x.val, x.aval)
            if x in constants:  # Only its first use is described in full.
                return numbers[x], self.constant(constants.pop(x), x.aval)
            return numbers[x], self.value(x.aval)

        inputs = [x for x in (*jaxpr.constvars, *jaxpr.invars) if x not in constants]
        steps: list[Any] = [list(map(variable, inputs))]
        for one in self._needed_equations(jaxpr):
            operation = self.operation(one.primitive, one.params)
            steps.append([operation, list(map(variable, one.invars)), list(map(variable, one.outvars))])
        return [*steps, list(map(variable, jaxpr.outvars))]

    def operation(self, primitive: Any, params: Mapping[str, Any]) -> Any:
        if primitive.name in BODIES:
            return self.jaxpr(params[BODIES[primitive.name]])
        if primitive.name == "reduce":  # Its Python function has been traced, and is there as a jaxpr too.
            params = {name: value for name, value in params.items() if name != "computation"}
        name = primitive.name if primitive in _primitives_of_jax() else self._hide(primitive)
        return name, self.value(params)

    def constant(self, value: Any, aval: Any) -> Any:
        if isinstance(value, jax.core.Tracer) or _is_ref(aval):  # Its value is not known yet.
            return self._hide(object())
        return self.value([np.asarray(key_words(value)), aval])

    def value(self, value: Any) -> Any:
        """Describes a type, or a parameter of an operation."""
        if isinstance(value, jax.core.ShapedArray):
            if _has_unknown_generator(value):
                self.opaque.append(value.dtype)
            return value.shape, _name_of(value.dtype)
        if isinstance(value, None | int | float | str | bytes | np.dtype | np.generic | enum.Enum):
            return repr(value)
        if isinstance(value, np.ndarray | jax.Array):
            array = np.asarray(value)
            return array.shape, _name_of(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()
        if isinstance(value, tuple | list):
            return list(map(self.value, value))
        if isinstance(value, Mapping):
            return [(name, self.value(value[name])) for name in sorted(value)]
        if _is_jaxpr(value):
            return self.jaxpr(value)
        if type(value).__name__ == "PRNGImpl" and value.name in _GENERATORS:
            return value.name
        if type(value).__module__.startswith("jax._src.numpy.") and hasattr(value, "params"):
            # JAX 0.12 records `searchsorted` and a few others as an object that holds their settings.
            return type(value).__name__, self.value(value.params)
        if callable(value) or not type(value).__module__.startswith("jax"):
            return self._hide(value)
        if dataclasses.is_dataclass(value):
            return [self.value(getattr(value, field.name)) for field in dataclasses.fields(value)]
        return self._hide(value) if re.search(r" at 0x|\.\.\.", text := repr(value)) else text

    def _hide(self, value: Any) -> str:
        if isinstance(value, FunctionType) and value.__module__.startswith("jax."):
            # JAX wraps a callback in a new function at each trace, so compare what that is made of.
            value = value.__code__, *(cell.cell_contents for cell in value.__closure__ or ())
        self.opaque.append(value)
        return "opaque"

    def _needed_equations(self, jaxpr: Any) -> list[Any]:
        """Returns the equations that lead to an output, that use a `jax.new_ref`, or that report."""
        needed, kept = {x for x in jaxpr.outvars if not _is_literal(x)}, []
        for one in reversed(jaxpr.eqns):
            has_effect = one.effects and (self.with_reports or any(_is_ref(x.aval) for x in one.invars))
            if has_effect or needed.intersection(one.outvars):
                needed.update(x for x in one.invars if not _is_literal(x))
                kept.append(one)
        return kept[::-1]


def _has_control_flow(closed: Any) -> bool:
    """Whether it has a loop, a branch or the like at any depth. A scatter holds only JAX's own code."""
    for one in getattr(closed, "jaxpr", closed).eqns:
        inner = list(filter(_is_jaxpr, jax.tree.leaves(one.params)))
        if one.primitive.name in BODIES:
            if any(map(_has_control_flow, inner)):
                return True
        elif inner and not one.primitive.name.startswith("scatter"):
            return True
    return False


def _has_jit_of_a_user(closed: Any) -> bool:
    for one in getattr(closed, "jaxpr", closed).eqns:
        if one.primitive.name in BODIES:
            body = one.params[BODIES[one.primitive.name]]
            file = getattr(getattr(body, "jaxpr", body).debug_info, "func_filename", None)
            if not str(file).startswith(_OUR_FOLDERS) or _has_jit_of_a_user(body):
                return True
    return False


def _has_unknown_generator(aval: Any) -> bool:
    """Whether it is the type of a random key whose generator is not one of this JAX's own.

    That is a user's generator, or the copy of an older JAX's generator that a pickled key contains. Two such
    generators can differ and yet have the same name, so the name is not enough to describe one.
    """
    return is_key(aval) and aval.dtype not in map(jax.random.key_dtype, _GENERATORS)


def _is_jaxpr(value: Any) -> bool:
    return hasattr(value, "eqns")


def _is_literal(variable: Any) -> bool:
    return hasattr(variable, "val")


def _is_ref(aval: Any) -> bool:
    return isinstance(aval, jax.ref.AbstractRef)


_name_of = functools.cache(str)
"""NumPy takes some microseconds to name a dtype."""


@functools.cache
def _primitives_of_jax() -> set[Any]:
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("jax.")]
    values = (one for module in modules for one in list(vars(module).values()))
    return {one for one in values if isinstance(one, type(jax.lax.add_p))}
