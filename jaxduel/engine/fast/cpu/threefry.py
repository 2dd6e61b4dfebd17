"""JAX's default random generator, unrolled.

On CPU, JAX runs Threefry's rounds in a loop that cannot be vectorised or fused. These functions
return the same bits as their namesakes in `jax.random`, from straight-line code. Given an array of
keys, they put its axes last.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


class Key(NamedTuple):
    """A key's two words. They are kept apart, since XLA hashes twice to fill one array with both."""

    first: Array
    second: Array

    def wrap(self) -> Array:
        return jax.random.wrap_key_data(jnp.stack(self, axis=-1), impl="threefry2x32")


def unwrap(keys: Array | Key) -> Key | None:
    """Returns the keys' words, or None if the functions here would not match `jax.random` on them."""
    if isinstance(keys, Key):
        return keys
    partitionable = jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    if partitionable and keys.dtype == jax.random.key_dtype("threefry2x32"):
        return Key(*jnp.moveaxis(jax.random.key_data(keys), -1, 0))
    return None


def bits(key: Key, shape: tuple[int, ...]) -> Array:
    return jnp.bitwise_xor(*split(key, shape))


def split(key: Key, shape: tuple[int, ...]) -> Key:
    counters = jnp.arange(math.prod(shape), dtype=jnp.uint32)
    return fold_in(key, counters.reshape(shape + (1,) * key.first.ndim))


@jax.jit
def fold_in(key: Key, data: Array) -> Key:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011) of the block (0, data)."""
    rank = max(key.first.ndim, jnp.ndim(data))
    *words, data = (jax.lax.broadcast_to_rank(x, rank) for x in (*key, data))
    key = Key(*words)
    schedule = (key.first, key.second, key.first ^ key.second ^ _PARITY)
    a, b = key.first, data.astype(jnp.uint32) + key.second
    for group in range(1, 6):
        for distance in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = a ^ (b << distance | b >> 32 - distance)
        a = a + schedule[group % 3]
        b = b + schedule[(group + 1) % 3] + group
    return Key(a, b)
