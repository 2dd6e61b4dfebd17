"""`Value`: an array of a batch, with the axis along which its runs lie."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class Value(NamedTuple):
    """An array whose runs lie along `axis`, 0 or -1. If `axis` is None, all runs share it."""

    array: Any
    axis: int | None = None

    def along(self, axis: int, runs: int) -> Array:
        """Returns the array with the runs along `axis`, broadcasting it if they share it."""
        if self.axis == axis:
            return self.array
        if self.axis is not None:
            return jnp.moveaxis(self.array, self.axis, axis)
        return jax.vmap(lambda: self.array, axis_size=runs, out_axes=axis)()

    def broadcast(self, shape: tuple[int, ...]) -> Array:
        """Broadcasts an operand of an elementwise equation to `shape`, whose last axis is the runs."""
        if self.axis is None:
            return lax.broadcast_in_dim(self.array, shape, range(jnp.ndim(self.array)))
        array = self.along(-1, shape[-1])
        if array.shape == shape:
            return array
        return lax.broadcast_in_dim(array, shape, range(len(shape) - array.ndim, len(shape)))


def runs_in(values: list[Value]) -> int | None:
    """Returns the number of runs, or None if they share all the values."""
    return next((x.array.shape[x.axis] for x in values if x.axis is not None), None)
