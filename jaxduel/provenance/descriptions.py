"""Describes a learner or an environment as JSON. Sweep folders store these descriptions."""

import dataclasses
import functools
import hashlib
import inspect
import re
import tokenize
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import jax
import numpy as np

from jaxduel.numerics.decimals import as_printed
from jaxduel.numerics.pytree import UNLISTED, UNLISTED_IF_NONE, is_key
from jaxduel.provenance.sources import names_in

_LARGEST_LISTED = 20_000
"""Larger arrays are described by their shape, a hash, and a few thousand weighted sums."""
_MOST_SUMS = 4096


def describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Returns a value as JSON. A class is described by its name alone, since modules may move."""
    inner = functools.partial(describe, within=(*within, id(value)))
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float | np.generic | np.ndarray | jax.Array):
        return _array(value)
    if id(value) in within or isinstance(value, type) or inspect.ismodule(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, Mapping):
        return {str(name): inner(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, functools.partial):
        return {"call": inner(value.func), "arguments": inner(value.args), "keywords": inner(value.keywords)}
    if inspect.ismethod(value):
        return {"method": value.__name__, "of": inner(value.__self__)}
    if callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        uses = {name: inner(one) for name, one in _uses(function).items()}
        return {"function": function.__name__, "code": _code_hash(function.__code__), "uses": uses}
    if dataclasses.is_dataclass(value):
        relevant = (field for field in dataclasses.fields(value) if UNLISTED.keys() - field.metadata)
        known = {field: getattr(value, field.name, None) for field in relevant}
        listed = (one for one in known if known[one] is not None or UNLISTED_IF_NONE.keys() - one.metadata)
        fields = {field.name: inner(known[field]) for field in listed}
        return {"class": type(value).__name__.lstrip("_")} | fields
    if not jax.tree_util.all_leaves([value]):
        return {"class": type(value).__name__, "leaves": inner(jax.tree.leaves(value))}
    if callable(value) and hasattr(value, "__dict__"):
        return {"class": type(value).__name__} | inner(vars(value))
    return (
        type(value).__name__ if isinstance(value, set | frozenset) else re.sub(r" at 0x\w+", "", repr(value))
    )


def _array(value: Any) -> Any:
    if is_key(value):
        words, kind = np.asarray(jax.random.key_data(value)).tolist(), str(jax.random.key_impl(value))
        return words[1] if kind == "threefry2x32" and words[0] == 0 else {kind: words}
    array = np.asarray(value)
    if array.size > _LARGEST_LISTED or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        described = {"shape": list(array.shape), "sha256": hashlib.sha256(array.tobytes()).hexdigest()}
        is_comparable = array.dtype.kind == "f" and np.isfinite(array).all()
        return described | {"sums": _weighted_sums(array)} if is_comparable else described
    return (as_printed(array) if array.dtype == np.float32 else array).tolist()


def _weighted_sums(array: np.ndarray) -> list[float]:
    """Returns the largest magnitude, and a weighted sum of each block of entries.

    Unlike a hash, they change little with rounding. The weights have random signs and length 1, so a sum is
    about as exact as one entry.
    """
    length = -(-array.size // _MOST_SUMS)
    weights = np.random.RandomState(0).uniform(-1, 1, length)  # This generator is the same in every NumPy.
    weights += np.sign(weights)
    blocks = np.pad(array.ravel(), (0, -array.size % length)).reshape(-1, length)
    sums = blocks @ (weights / np.linalg.norm(weights))
    return [float(f"{x:.14g}") for x in (abs(array).max(), *sums)]


def _uses(function: FunctionType) -> dict[str, Any]:
    """Returns a function's defaults, its closure, and the data and functions of its module that it names."""
    if function.__module__ and function.__module__.partition(".")[0] in ("jax", "numpy"):
        return {}
    named = {name: function.__globals__.get(name) for name in names_in(function.__code__)}
    own = {
        name: value
        for name, value in sorted(named.items())
        if value is not None
        and not (inspect.ismodule(value) or isinstance(value, type))
        and (not inspect.isroutine(inspect.unwrap(value)) or value.__module__ == function.__module__)
    }
    defaults = {"defaults": [function.__defaults__, function.__kwdefaults__]}
    return own | dict(inspect.getclosurevars(function).nonlocals) | defaults


def _code_hash(code: CodeType) -> str:
    """Hashes the source, which is the same in every version of Python, or else the bytecode."""
    try:
        text = inspect.getsource(code).strip()
    except (OSError, SyntaxError, tokenize.TokenError):
        constants = [_code_hash(one) if isinstance(one, CodeType) else one for one in code.co_consts]
        text = repr((code.co_code, code.co_names, constants))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def without_code(described: Any) -> Any:
    """Returns a description in which each function is replaced by its name."""
    if isinstance(described, list) and any(isinstance(one, dict | list) for one in described):
        return list(map(without_code, described))
    if not isinstance(described, dict):
        return described
    if described.keys() == {"function", "code", "uses"}:
        return described["function"]
    return {name: without_code(one) for name, one in described.items()}
