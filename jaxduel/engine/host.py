"""Moves and rearranges arrays with NumPy. In JAX, each such step would be one more program to compile."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxduel.numerics.pytree import is_key, key_words

BYTES_QUICK_TO_COPY = 2**20
"""Arrays up to this size are handled on the host. Larger ones stay on an accelerator, if there is one."""


def on_host(function: Callable[..., np.ndarray], *arrays: Any) -> Any:
    """Applies a NumPy function to arrays. It gets keys as their words, on a last axis that it must keep."""
    if not is_key(arrays[0]):
        return function(*map(np.asarray, arrays))
    return as_leaf(function(*(np.asarray(key_words(x)) for x in arrays)), arrays[0])


def joined(trees: Sequence[Any], join: Callable[[Sequence[np.ndarray]], np.ndarray] = np.array) -> Any:
    """Joins pytrees of one structure, leaf by leaf. By default they are stacked along a new first axis."""
    columns = zip(*map(jax.tree.leaves, trees), strict=True)
    leaves = [on_host(lambda *values: join(values), *column) for column in columns]
    return jax.tree.unflatten(jax.tree.structure(trees[0]), leaves)


def as_leaf(values: np.ndarray, like: Any) -> Any:
    """Returns `values`, turned back into random keys if `like` is a key."""
    return jax.random.wrap_key_data(jax.device_put(values), dtype=like.dtype) if is_key(like) else values


def move_axis(array: Any, source: int, destination: int) -> Any:
    return on_host(lambda x: np.moveaxis(x, source % array.ndim, destination % array.ndim), array)


def copied_to(device: Any, tree: Any) -> Any:
    """Puts arrays on a device, in memory that they share with no other arrays."""
    # NumPy fills in a broadcast or transposed array several times as fast as JAX does.
    dense = jax.tree.map(lambda x: np.asarray(x, order="C") if isinstance(x, np.ndarray) else x, tree)
    return jax.device_put(dense, device, may_alias=False)
