"""Collects what the batches of an experiment return into whole arrays, on the host or on an accelerator."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.host import BYTES_QUICK_TO_COPY, as_leaf
from jaxduel.numerics.pytree import key_words
from jaxduel.problem.memory import Footprint

_ALIGNMENT = 64


class HostBuffer:
    """A pytree of NumPy arrays whose leading axes have the given sizes, filled in a batch at a time."""

    def __init__(self, *sizes: int) -> None:
        self._sizes = sizes
        self._arrays: list[np.ndarray] = []
        self._types: list[Any] = []

    def write(self, part: Any, runs: range, *points: slice) -> None:
        """Stores these runs. Any padding that follows them in `part` is dropped."""
        leaves, self._structure = jax.tree.flatten(part)
        values = [np.asarray(key_words(x))[: len(runs)] for x in leaves]
        if not self._arrays:
            self._types = [jax.ShapeDtypeStruct((), x.dtype) for x in leaves]
            self._arrays = [_aligned((*self._sizes, *x.shape[len(self._sizes) :]), x.dtype) for x in values]
        for array, own in zip(self._arrays, values, strict=True):
            array[runs.start : runs.stop, *points] = own

    def tree(self) -> Any:
        return jax.tree.unflatten(self._structure, map(as_leaf, self._arrays, self._types))


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Returns an empty array, aligned in memory so that JAX can use it on a CPU without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _ALIGNMENT, np.uint8)
    start = -buffer.ctypes.data % _ALIGNMENT
    return buffer[start : start + size].view(dtype).reshape(shape)


class DeviceBuffer:
    """Collects the final states of the batches, in order, and leaves them on their device."""

    def __init__(self, seeds: int) -> None:
        self._seeds = seeds
        self._parts: list[list[Array]] = []

    def write(self, part: Any, runs: range) -> None:
        """Only the last batch may have padding, which `tree` drops."""
        leaves, self._structure = jax.tree.flatten(part)
        self._parts.append(leaves)

    def tree(self) -> Any:
        """Joins the batches. The device that holds them must be JAX's default device during this call."""
        # The batches are committed to their device, and a plain call of `jit` would commit its result too.
        # Compiling from shapes and types avoids that, so users can pass the result to any other device.
        types = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), self._parts)
        program = _concatenate.lower(types, self._seeds).compile()
        with jax.debug_nans(False):  # It could name no line here. See `debug_first_nan`.
            return jax.tree.unflatten(self._structure, program(self._parts))


@functools.partial(jax.jit, static_argnums=1)
def _concatenate(parts: list[list[Array]], seeds: int) -> list[Array]:
    return [jnp.concatenate(column)[:seeds] for column in zip(*parts, strict=True)]


def buffer_for_states(
    seeds: int, width: int, footprint: Footprint, room: int | None
) -> HostBuffer | DeviceBuffer:
    """Keeps large states on an accelerator if they fit, since copying them to the host and back is slow.

    Args:
        width: The number of runs in a batch.
        room: What `device_memory` returns, which is None for a CPU.
    """
    size = seeds * footprint.state
    fits = room is not None and 2 * size + footprint.of_batch(width) <= room  # Joining them makes a copy.
    return DeviceBuffer(seeds) if fits and size > BYTES_QUICK_TO_COPY else HostBuffer(seeds)
