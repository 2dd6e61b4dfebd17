"""Hashes a traced function. Two that have the same hash compute the same thing, in any process."""

import dataclasses
import enum
import functools
import hashlib
import re
import sys
import uuid
import weakref
from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Primitive

from jaxduel.engine.fast.jaxprs import FlatJaxpr, flattened
from jaxduel.numerics.pytree import key_words

PRIVATE = "private:"
"""Starts the fingerprint of a function whose trace does not show all that it does. Each such is unique."""

_GENERATORS = ("threefry2x32", "rbg", "unsafe_rbg")
_known: weakref.WeakKeyDictionary[FlatJaxpr, str] = weakref.WeakKeyDictionary()


_UNSEEN = "\0unseen"
"""Stands for code that the trace only points to, such as a callback or a user's own primitive."""


def fingerprint(function: FlatJaxpr) -> str:
    """Returns a hash of every operation, constant, shape and type. Names and line numbers do not count."""
    if function not in _known:
        found, has_unseen = _digest(_steps_of(function, effects=True))
        _known.setdefault(function, PRIVATE + uuid.uuid4().hex if has_unseen else found)
    return _known[function]


def visible_fingerprint(*functions: FlatJaxpr) -> tuple[str, bool]:
    """Returns a hash of what the functions return, and whether that relies on code that the traces hide."""
    return _digest([_steps_of(one, effects=False) for one in functions])


def _digest(steps: list[Any]) -> tuple[str, bool]:
    text = repr(steps)
    return hashlib.sha256(text.encode()).hexdigest(), repr(_UNSEEN) in text


def _steps_of(function: FlatJaxpr, effects: bool) -> list[Any]:
    """Describes each equation. If `effects` is False, equations that only print or report are left out."""
    numbers: dict[int, int] = defaultdict(count().__next__)
    if not effects:
        quiet = [one._replace(has_effects=False) for one in function.equations]
        function = function.part(function.inputs, quiet, function.outputs)

    def values(names: Any) -> list[Any]:
        return [
            _described([np.asarray(key_words(function.constants[name])), function.types[name]], effects)
            if name in function.constants
            else (numbers[name], _described(function.types[name], effects))
            for name in names
        ]

    steps = [values(function.inputs)]
    for one in function.equations:
        name = _UNSEEN if one.has_effects or one.primitive not in _primitives_of_jax() else one.primitive.name
        steps.append([name, _described(one.params, effects), values(one.inputs), values(one.outputs)])
    return [*steps, values(function.outputs)]


def _described(value: Any, effects: bool) -> Any:
    """Describes a constant, a type or a parameter of an equation by a value whose `repr` is stable."""
    if value is None or isinstance(
        value, bool | int | float | str | bytes | np.dtype | np.generic | enum.Enum
    ):
        return repr(value)
    if isinstance(value, jax.core.ShapedArray):
        return value.shape, str(value.dtype)
    if isinstance(value, np.ndarray | jax.Array):
        array = np.asarray(value)
        return array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()
    if isinstance(value, Jaxpr | ClosedJaxpr):
        return _steps_of(flattened(value), effects)
    if type(value).__name__ == "PRNGImpl" and value.name in _GENERATORS:
        return value.name
    if isinstance(value, tuple | list):
        return [_described(one, effects) for one in value]
    if isinstance(value, Mapping):
        return [(name, _described(value[name], effects)) for name in sorted(value)]
    if callable(value) or not type(value).__module__.startswith("jax"):
        return _UNSEEN
    if dataclasses.is_dataclass(value):
        return [_described(getattr(value, field.name), effects) for field in dataclasses.fields(value)]
    if re.search(r" at 0x|\.\.\.", text := repr(value)):
        return _UNSEEN
    return text


@functools.cache
def _primitives_of_jax() -> set[Primitive]:
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("jax.")]
    return {one for module in modules for one in list(vars(module).values()) if isinstance(one, Primitive)}
