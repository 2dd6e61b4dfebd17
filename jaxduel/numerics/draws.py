"""Random draws, and choosing among tied arms.

A "word" is a uniform random uint32. A learner gets a round's words from one call of `random_words`, and
spends one on each draw. The draws do not depend on `jax_enable_x64`, and resolve probabilities down to
2**-32, where a float32 uniform stops at 2**-23.

The file has three parts: making words, drawing from distributions, and finding maxima and breaking ties.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics import quick
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.indexing import one_hot, pick, tick

# `categorical` scales its weights to integers with about this total. They are int32, because a CPU without
# AVX-512 is slow to convert and compare unsigned integers. The margin below 2**31 leaves room for rounding.
_TOTAL_WEIGHT = 2.0**31 - 2.0**21
_LONGEST_UNROLLED_SEARCH = 32
# Values this close count as tied, because XLA may round one value differently in two places that use it.
_TIE = 1e-6
_MULTIPLIERS = (0x85EBCA6B, 0xC2B2AE35)


def random_words(key: Array, count: int) -> Array:
    """Returns `count` uniform random uint32 values."""
    return jax.random.bits(key, (count,), jnp.uint32)


def counter_words(seeds: Array, counters: Array | np.ndarray) -> Array:
    """Returns a random word for each counter, by hashing it with `seeds`, which is two random words.

    It is cheaper than `random_words`, for learners that need hundreds of words a round. Equal counters get
    equal words. The seeds must be fresh each round: the hash is good enough for simulation, but is no cipher.
    """
    return _mix(_mix(counters.astype(jnp.uint32) * np.uint32(0x9E3779B9) + seeds[0]) ^ seeds[1])


def _mix(word: Array) -> Array:
    """MurmurHash3's finaliser: a bijection in which every input bit affects every output bit."""
    word = (word ^ word >> 16) * jnp.uint32(_MULTIPLIERS[0])
    word = (word ^ word >> 13) * jnp.uint32(_MULTIPLIERS[1])
    return word ^ word >> 16


def _unmix(word: Array) -> Array:
    """The inverse of `_mix`."""
    word = (word ^ word >> 16) * jnp.uint32(pow(_MULTIPLIERS[1], -1, 2**32))
    word = (word ^ word >> 13 ^ word >> 26) * jnp.uint32(pow(_MULTIPLIERS[0], -1, 2**32))
    return word ^ word >> 16


def side_key(key: Array, stream: int) -> Array:
    """Returns a key that is independent of `key`, and of its splits, draws and per-round keys.

    Unlike after a split, `key` can still be passed on, so a wrapper does not disturb the draws of the learner
    inside it. Callers that share a key must each use a different small `stream` number.
    """
    return jax.random.fold_in(key, jnp.uint32(2**32 - 1 - stream))


def bernoulli(word: Array, probability: ArrayLike) -> Array:
    """Returns True with the given probability: never if it is 0, and always if it is 1."""
    chance = jnp.asarray(probability, float)
    return (word.astype(float) * 2.0**-32 < chance) | (chance >= 1)


def open_uniform(word: Array) -> Array:
    """Returns a uniform number in (0, 1), in steps of 2**-23."""
    return ((word >> 9).astype(jnp.int32).astype(float) + 0.5) * 2.0**-23


def normals(seeds: Array, shape: tuple[int, ...]) -> Array:
    """Returns standard normal numbers. `seeds` is two random words."""
    return quick.erf_inv(2 * _uniforms(seeds, shape) - 1) * math.sqrt(2)


def gumbels(seeds: Array, shape: tuple[int, ...]) -> Array:
    """Returns standard Gumbel numbers. `seeds` is two random words."""
    return -quick.log(-quick.log(_uniforms(seeds, shape)))


def _uniforms(seeds: Array, shape: tuple[int, ...]) -> Array:
    return open_uniform(counter_words(seeds, jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape)))


def integer_below(word: Array, bound: ArrayLike) -> Array:
    """Returns a uniform int32 in [0, bound)."""
    return _multiply_high(word, jnp.asarray(bound, jnp.uint32)).astype(jnp.int32)


def _multiply_high(a: Array, b: Array) -> Array:
    """Returns floor(a * b / 2**32) for uint32 values, without using 64-bit integers."""
    a_high, a_low, b_high, b_low = a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF
    middle = a_high * b_low + (a_low * b_low >> 16)
    other = a_low * b_high + (middle & 0xFFFF)
    return a_high * b_high + (middle >> 16) + (other >> 16)


def other_than(word: Array, index: Array, size: ArrayLike) -> Array:
    """Returns a uniform int32 in [0, size) that differs from `index`."""
    other = integer_below(word, size - 1)
    return tick(other, other >= index)


def distinct_pair(index: Array, size: ArrayLike) -> tuple[Array, Array]:
    """Maps an index below size * (size - 1) to an ordered pair of distinct integers below `size`."""
    others = jnp.asarray(size - 1, index.dtype)
    first = jax.lax.div(index, others)
    second = index - first * others
    return first, tick(second, second >= first)


@jax.custom_jvp
def categorical(word: Array, weights: Array, bound: Array | None = None) -> tuple[Array, Array]:
    """Draws an index in proportion to `weights`, along their last axis.

    The weights are scaled to a total of about 2**31, and rounded up to integers. Their running sums are then
    exact, so a weight of 1e-7 beside one near 1 is drawn as often as it should be.

    Args:
        bound: The sum of the weights or a little more, if that is already known.

    Returns:
        The index, and the probability with which it was drawn, for use as an importance weight.
    """
    scale = _TOTAL_WEIGHT / (weights.sum(-1) if bound is None else bound)
    counts = jnp.ceil(weights * scale[..., None]).astype(jnp.int32)
    index, weight, total = _draw_from_counts(word, counts)
    return index, weight.astype(float) / total.astype(float)


@categorical.defjvp
def _categorical_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    """Holds the index fixed, and differentiates its probability as if the weights were not rounded."""
    (word, weights, bound), (_, change, _) = primals, tangents
    index, probability = categorical(word, weights, bound)
    drawn = pick(jnp.broadcast_to(change, (*index.shape, change.shape[-1])), index)
    tangent = (drawn - probability * change.sum(-1)) / weights.sum(-1)
    return (index, probability), (np.zeros(index.shape, jax.dtypes.float0), tangent)


def _draw_from_counts(word: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Returns an index that is drawn in proportion to `counts`, its count, and the total of the counts."""
    if counts.shape[-1] <= _LONGEST_UNROLLED_SEARCH:
        total = counts.sum(-1, dtype=jnp.int32)
        return *_search_cumulative(counts, integer_below(word, total))[:2], total
    groups = _in_groups(fusion_barrier(counts))
    sums = fusion_barrier(groups.sum(-1, dtype=jnp.int32))
    total = sums.sum(-1, dtype=jnp.int32)
    return *_search_groups(groups, sums, integer_below(word, total))[:2], total


def _search_cumulative(counts: Array, target: Array) -> tuple[Array, Array, Array]:
    """Finds where the running sum of `counts` first exceeds `target`.

    Returns that index, its count, and `target` minus the sum of the counts before it.
    """
    if (size := counts.shape[-1]) > _LONGEST_UNROLLED_SEARCH:
        groups = _in_groups(counts)
        return _search_groups(groups, groups.sum(-1, dtype=jnp.int32), target)

    # Unrolled, because `cumsum` is quadratic on CPU.
    index, weight, offset = jnp.zeros(target.shape, jnp.int32), counts[..., 0], target
    running = jnp.zeros_like(weight)
    for i in range(1, size):
        running += counts[..., i - 1]
        reached = running <= target
        index = tick(index, reached)
        weight = jnp.where(reached, counts[..., i], weight)
        offset = jnp.where(reached, target - running, offset)
    return index, weight, offset


def _search_groups(groups: Array, sums: Array, target: Array) -> tuple[Array, Array, Array]:
    """Like `_search_cumulative`. It finds the right group from their sums, and then searches within it."""
    group, _, offset = fusion_barrier(_search_cumulative(sums, target))
    in_group = one_hot(group, groups.shape[-2])[..., None]
    members = jnp.where(in_group, groups, 0).sum(-2, dtype=jnp.int32)
    member, weight, offset = _search_cumulative(members, offset)
    return group * groups.shape[-1] + member, weight, offset


def _in_groups(counts: Array) -> Array:
    """Splits the last axis into about sqrt(size) groups. It pads with zeros only if no near width divides."""
    *batch, size = counts.shape
    root = math.isqrt(size - 1) + 1
    width = next((n for n in range(root, 2 * root) if size % n == 0), root)
    return jnp.pad(counts, [(0, 0)] * len(batch) + [(0, -size % width)]).reshape(*batch, -1, width)


def largest(values: Array, among: Array | bool = True) -> Array:
    """Returns a mask of the largest values along the last axis, counting only those where `among` is true."""
    if jnp.issubdtype(values.dtype, jnp.integer):
        top = jnp.where(among, values, jnp.iinfo(values.dtype).min).max(-1, keepdims=True)
        return among & (values == top)
    top = jnp.where(among, values, -jnp.inf).max(-1, keepdims=True)
    return among & (values >= top * (1 - _TIE * jnp.sign(top)))


def uniform_among(word: Array, mask: Array) -> Array:
    """Draws uniformly one of the indices at which `mask` is true, along its last axis. There must be one."""
    indices = jnp.arange(mask.shape[-1], dtype=jnp.int32)
    offsets = jnp.expand_dims(_mix(indices.astype(jnp.uint32)), range(word.ndim))
    priorities = _mix(offsets + word[..., None]).astype(jnp.int32)  # All distinct.
    highest = jnp.where(mask, priorities, jnp.iinfo(jnp.int32).min).max(-1)
    index = _unmix(_unmix(highest.astype(jnp.uint32)) - word)  # This saves a second pass over the mask.
    return jnp.where(index < len(indices), index, 0).astype(jnp.int32)


def random_argmax(word: Array, values: Array, among: Array | bool = True) -> Array:
    """Returns the index of the largest value where `among` is true, breaking ties at random."""
    return uniform_among(word, largest(values, among))


def random_ranks(key: Array, size: int) -> Array:
    """Returns each arm's position in a random order, as int32[size]. Learners break ties by these ranks."""
    return jax.random.permutation(key, jnp.arange(size, dtype=jnp.int32))


def first_ranked(mask: Array, ranks: Array) -> Array:
    """Returns the index with the lowest rank of those where `mask` is true, or 0 if there is none."""
    indices, last = jnp.arange(len(ranks), dtype=jnp.int32), jnp.iinfo(jnp.int32).max
    if len(ranks) < 2**15:  # A rank and an index fit in one number, so one pass finds both.
        return jnp.where(mask, ranks << 16 | indices, last >> 16 << 16).min() & 0xFFFF
    return jnp.where(ranks == jnp.where(mask, ranks, last).min(), indices, 0).max()


def ranked_after(mask: Array, ranks: Array, index: Array) -> Array:
    """Returns `mask`, keeping only the entries whose rank is above that of `index`."""
    return mask & (ranks > pick(ranks, index))


def or_else(mask: Array, fallback: ArrayLike) -> Array:
    """Returns `mask`, or `fallback` if the mask is all false."""
    return jnp.where(mask.any(-1, keepdims=True), mask, fallback)
