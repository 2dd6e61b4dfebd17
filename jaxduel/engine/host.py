"""Moves arrays about with NumPy. In JAX, each such step would be one more program to compile."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxduel.numerics.pytree import is_concrete, is_key, key_words

_ALIGNMENT = 64


def device_for(arguments: Any) -> Any:
    """The one device on which `jit` would now run a program on these arguments, if it would."""
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return None
    probe = jax.lax.iota("int32", 1)
    if not is_concrete((probe, arguments)) or not jax.sharding.get_abstract_mesh().empty:
        return None
    devices = set().union(*(x.devices() for x in committed(arguments) or [probe]))
    return devices.pop() if len(devices) == 1 else None


def committed(tree: Any) -> list[jax.Array]:
    """The leaves that a user has put on a device. What is computed from them stays there."""
    return [x for x in jax.tree.leaves(tree) if isinstance(x, jax.Array) and x.committed]


def on_host(function: Callable[..., np.ndarray], *arrays: Any) -> Any:
    """`function` of the arrays' values. It gets a key as its words, along a last axis that it must keep."""
    if not is_key(arrays[0]):
        return function(*map(np.asarray, arrays))
    return as_leaf(function(*(np.asarray(key_words(x)) for x in arrays)), arrays[0])


def joined(trees: Sequence[Any], join: Callable[[Sequence[np.ndarray]], np.ndarray] = np.array) -> Any:
    """Pytrees of one structure as one. By default they lie along a new first axis."""
    columns = zip(*map(jax.tree.leaves, trees), strict=True)
    leaves = [on_host(lambda *values: join(values), *column) for column in columns]
    return jax.tree.unflatten(jax.tree.structure(trees[0]), leaves)


def as_leaf(values: np.ndarray, like: Any) -> Any:
    return jax.random.wrap_key_data(jax.device_put(values), dtype=like.dtype) if is_key(like) else values


def move_axis(array: Any, source: int, destination: int) -> Any:
    return on_host(lambda x: np.moveaxis(x, source % array.ndim, destination % array.ndim), array)


def empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that JAX can take over on a CPU without copying it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _ALIGNMENT, np.uint8)
    return room[(start := -room.ctypes.data % _ALIGNMENT) : start + size].view(dtype).reshape(shape)


def copied_to(device: Any, tree: Any) -> Any:
    """Arrays that share their memory with no others."""
    return jax.device_put(tree, device, may_alias=False)
