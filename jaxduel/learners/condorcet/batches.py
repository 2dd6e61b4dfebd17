"""The batches of MergeRUCB and MergeDTS: int[K] labels from 0 up, with -1 for an arm that is dropped."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.draws import counter_words, largest, uniform_among
from jaxduel.numerics.indexing import count, first_in, one_hot
from jaxduel.numerics.pytree import either


def tidied(labels: Array, batch: Array, beats: Array, seeds: Array) -> tuple[Array, Array]:
    """The labels, and this batch's own, once it is not a lone arm and no arm of it `beats` a mate.

    A lone arm joins the next batch. Beaten arms go one at a time, so that a cycle leaves one.
    """

    def step(now: tuple[Array, Array]) -> tuple[Array, Array]:
        labels, batch = now
        alone = count(labels == batch) == 1
        joined = jnp.where(labels == batch, (batch + 1) % (labels.max() + 1), labels)
        with_next = joined - (joined > batch).astype(jnp.int32), batch % jnp.maximum(labels.max(), 1)
        dropped = uniform_among(counter_words(seeds, count(labels >= 0)), _beaten(labels, batch, beats))
        return either(alone, with_next, (jnp.where(one_hot(dropped, len(labels)), -1, labels), batch))

    return jax.lax.while_loop(lambda now: is_untidy(*now, beats), step, (labels, batch))


def is_untidy(labels: Array, batch: Array, beats: Array) -> Array:
    return ((count(labels == batch) == 1) & (labels.max() > 0)) | _beaten(labels, batch, beats).any()


def _beaten(labels: Array, batch: Array, beats: Array) -> Array:
    return (labels == batch) & (beats & (labels == batch)[:, None]).any(0)


def merged(labels: Array, size: int) -> Array:
    """Pairs large batches with small ones, and once more if one is left with at most half of `size`."""
    most = -(-len(labels) // size)
    once = _paired(labels, most, size)
    sizes = _sizes(once, most)
    return jnp.where(((sizes > 0) & (2 * sizes <= size)).any(), _paired(once, most, size), once)


def _paired(labels: Array, most: int, size: int) -> Array:
    """In turn, takes out the largest batch, with the smallest if together they hold at most 1.5 `size`."""
    sizes = _sizes(labels, most)

    def take_out(label: Array, new: Array) -> Array:
        left = (new < 0) & (sizes > 0)
        large = one_hot(first_in(largest(sizes, left)), most)
        small = one_hot(first_in(largest(-sizes, left & ~large)), most)
        fit = 2 * jnp.where(large | small, sizes, 0).sum() <= 3 * size
        return jnp.where(large | (small & fit), label.astype(jnp.int32), new)

    return jnp.where(labels < 0, -1, jax.lax.fori_loop(0, most, take_out, 0 * sizes - 1)[labels])


def _sizes(labels: Array, most: int) -> Array:
    return count(one_hot(labels, most).T)
