"""Random draws, each a function of one uniform 32-bit word.

They do not depend on `jax_enable_x64`, and resolve probabilities down to 2**-32, where a float32
uniform stops at 2**-23.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics import quick
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot, pick, tick

# Tickets shared out by a categorical draw. They are signed, since without AVX-512 a CPU is slow to
# convert and compare unsigned integers. The margin below 2**31 absorbs rounding.
_TICKETS = 2.0**31 - 2.0**21
_LONGEST_UNROLLED_SEARCH = 32


def random_words(key: Array, count: int) -> Array:
    """uint32[count], uniform."""
    return jax.random.bits(key, (count,), jnp.uint32)


def counter_words(seeds: Array, counters: Array | np.ndarray) -> Array:
    """A random word for each counter, from two random words.

    It is cheaper than `random_words`, for learners that need hundreds a round. Equal counters get
    equal words. The seeds must be fresh each round: this is a hash for simulation, not a cipher.
    """
    return _mix(_mix(counters.astype(jnp.uint32) * np.uint32(0x9E3779B9) + seeds[0]) ^ seeds[1])


def _mix(word: Array) -> Array:
    """MurmurHash3's finaliser: a bijection in which every input bit affects every output bit."""
    word = (word ^ word >> 16) * jnp.uint32(0x85EBCA6B)
    word = (word ^ word >> 13) * jnp.uint32(0xC2B2AE35)
    return word ^ word >> 16


def side_key(key: Array, stream: int) -> Array:
    """A key independent of `key` and of whatever is split, drawn or folded from it by round.

    Unlike a split, it leaves `key` free to be passed on, so a wrapper does not disturb the draws of
    the learner inside it. Each user of a key needs its own small `stream` number.
    """
    return jax.random.fold_in(key, jnp.uint32(2**32 - 1 - stream))


def bernoulli(word: Array, probability: ArrayLike) -> Array:
    """True with the given probability: never at 0, always at 1."""
    chance = jnp.asarray(probability, float)
    return (word.astype(float) * 2.0**-32 < chance) | (chance >= 1)


def open_uniform(word: Array) -> Array:
    """A uniform number in (0, 1), in steps of 2**-23."""
    return ((word >> 9).astype(jnp.int32).astype(float) + 0.5) * 2.0**-23


def normals(seeds: Array, shape: tuple[int, ...]) -> Array:
    """Standard normal numbers, from two random words."""
    return quick.erf_inv(2 * _uniforms(seeds, shape) - 1) * math.sqrt(2)


def gumbels(seeds: Array, shape: tuple[int, ...]) -> Array:
    """Standard Gumbel numbers, from two random words."""
    return -quick.log(-quick.log(_uniforms(seeds, shape)))


def _uniforms(seeds: Array, shape: tuple[int, ...]) -> Array:
    return open_uniform(counter_words(seeds, jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape)))


def integer_below(word: Array, bound: ArrayLike) -> Array:
    """A uniform int32 in [0, bound)."""
    return _multiply_high(word, jnp.asarray(bound, jnp.uint32)).astype(jnp.int32)


def other_than(word: Array, index: Array, size: ArrayLike) -> Array:
    """A uniform int32 in [0, size) that differs from `index`."""
    other = integer_below(word, size - 1)
    return tick(other, other >= index)


def distinct_pair(index: Array, size: ArrayLike) -> tuple[Array, Array]:
    """The ordered pairs of distinct integers below `size`, numbered from 0 to size * (size - 1) - 1."""
    others = jnp.asarray(size - 1, index.dtype)
    first = jax.lax.div(index, others)
    second = index - first * others
    return first, tick(second, second >= first)


def categorical(word: Array, weights: Array) -> tuple[Array, Array]:
    """Draws an index in proportion to `weights`, along their last axis.

    Each index gets a whole number of about 2**31 tickets, rounded up. Integer running sums lose
    nothing, so a weight of 1e-7 beside one near 1 is drawn as often as it should be.

    Returns:
        The index, and the probability with which it was drawn, for use as an importance weight.
    """
    share = _TICKETS / weights.sum(-1, keepdims=True)
    tickets = jnp.ceil(weights * share).astype(jnp.int32)
    total = tickets.sum(-1, dtype=jnp.int32)
    index, held, _ = _find_holder(tickets, integer_below(word, total))
    return index, held.astype(float) / total.astype(float)


def uniform_among(word: Array, mask: Array) -> Array:
    """A uniform index at which `mask` holds, along its last axis. It must hold somewhere."""
    indices = jnp.arange(mask.shape[-1], dtype=jnp.int32)
    offsets = jnp.expand_dims(_mix(indices.astype(jnp.uint32)), range(word.ndim))
    priorities = _mix(offsets + word[..., None]).astype(jnp.int32)  # All distinct.
    highest = jnp.where(mask, priorities, jnp.iinfo(jnp.int32).min).max(-1, keepdims=True)
    return jnp.where(priorities == highest, indices, 0).max(-1)


def _find_holder(tickets: Array, ticket: Array) -> tuple[Array, Array, Array]:
    """The index that holds `ticket`, how many it holds, and the ticket's place among them."""
    *batch, size = tickets.shape
    if size <= _LONGEST_UNROLLED_SEARCH:
        # Unrolled, because `cumsum` is quadratic on CPU.
        index, held, place = jnp.zeros(ticket.shape, jnp.int32), tickets[..., 0], ticket
        running = jnp.zeros_like(held)
        for i in range(1, size):
            running += tickets[..., i - 1]
            reached = running <= ticket
            index = tick(index, reached)
            held = jnp.where(reached, tickets[..., i], held)
            place = jnp.where(reached, ticket - running, place)
        return index, held, place

    width = math.isqrt(size - 1) + 1
    padded = jnp.pad(tickets, [(0, 0)] * len(batch) + [(0, -size % width)])
    groups = padded.reshape(*batch, -1, width)
    group, _, place = fusion_barrier(_find_holder(groups.sum(-1, dtype=jnp.int32), ticket))
    in_group = one_hot(group, groups.shape[-2])[..., None]
    member, held, place = _find_holder(jnp.where(in_group, groups, 0).sum(-2, dtype=jnp.int32), place)
    return group * width + member, held, place


def _multiply_high(a: Array, b: Array) -> Array:
    """floor(a * b / 2**32) for uint32, without 64-bit integers."""
    a_high, a_low, b_high, b_low = a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF
    middle = a_high * b_low + (a_low * b_low >> 16)
    other = a_low * b_high + (middle & 0xFFFF)
    return a_high * b_high + (middle >> 16) + (other >> 16)


# Values this close are equal but for rounding, which XLA may do differently in two uses of one value.
_TIE = 1e-6


def largest(values: Array, among: Array | bool = True) -> Array:
    """A mask of the largest values along the last axis."""
    if jnp.issubdtype(values.dtype, jnp.integer):
        return among & (
            values == jnp.where(among, values, jnp.iinfo(values.dtype).min).max(-1, keepdims=True)
        )
    top = jnp.where(among, values, -jnp.inf).max(-1, keepdims=True)
    return among & (values >= top * (1 - _TIE * jnp.sign(top)))


def random_argmax(word: Array, values: Array, among: Array | bool = True) -> Array:
    return uniform_among(word, largest(values, among))


def random_ranks(key: Array, size: int) -> Array:
    """int32[size]: each arm's place in a random order."""
    return jax.random.permutation(key, jnp.arange(size, dtype=jnp.int32))


def first_ranked(mask: Array, ranks: Array) -> Array:
    """The index in `mask` that comes first in the order, or 0 if there is none."""
    first = jnp.where(mask, ranks, jnp.iinfo(jnp.int32).max).min()
    return jnp.where(ranks == first, jnp.arange(len(ranks), dtype=jnp.int32), 0).max()


def ranked_after(mask: Array, ranks: Array, index: Array) -> Array:
    """The part of `mask` that comes later in the order than `index`."""
    return mask & (ranks > pick(ranks, index))


def or_else(mask: Array, fallback: ArrayLike) -> Array:
    """`mask`, unless it is empty."""
    return jnp.where(mask.any(-1, keepdims=True), mask, fallback)
