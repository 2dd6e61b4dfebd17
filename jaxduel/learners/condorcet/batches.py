"""The batches of arms in MergeRUCB and MergeDTS.

`labels` is int[K]: each arm's batch, numbered from 0, or -1 if the arm has been dropped.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.draws import counter_words, largest, uniform_among
from jaxduel.numerics.indexing import count, first_in, one_hot
from jaxduel.numerics.pytree import either


def prune(labels: Array, batch: Array, beats: Array, seeds: Array) -> tuple[Array, Array]:
    """Drops the beaten arms of `batch`. If it has only one arm, that arm joins the next batch.

    `beats[i, j]` says that i is known to beat j. Arms are dropped one at a time, so that a cycle leaves one.
    This repeats until neither rule applies. It returns the new labels and the batch's new number.
    """

    def step(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        labels, batch = carry
        alone = count(labels == batch) == 1
        joined = jnp.where(labels == batch, (batch + 1) % (labels.max() + 1), labels)
        with_next = joined - (joined > batch).astype(jnp.int32), batch % jnp.maximum(labels.max(), 1)
        dropped = uniform_among(counter_words(seeds, count(labels >= 0)), _beaten(labels, batch, beats))
        return either(alone, with_next, (jnp.where(one_hot(dropped, len(labels)), -1, labels), batch))

    return jax.lax.while_loop(lambda carry: needs_pruning(*carry, beats), step, (labels, batch))


def needs_pruning(labels: Array, batch: Array, beats: Array) -> Array:
    """Whether `prune` would change anything."""
    return ((count(labels == batch) == 1) & (labels.max() > 0)) | _beaten(labels, batch, beats).any()


def _beaten(labels: Array, batch: Array, beats: Array) -> Array:
    """Returns a mask of the arms of `batch` that another of its arms beats."""
    return (labels == batch) & (beats & (labels == batch)[:, None]).any(0)


def merge(labels: Array, size: int) -> Array:
    """Merges large batches with small ones. It does so twice if a batch still has at most `size` / 2 arms."""
    max_batches = -(-len(labels) // size)
    once = _merge_pairs(labels, max_batches, size)
    sizes = _sizes(once, max_batches)
    return jnp.where(((sizes > 0) & (2 * sizes <= size)).any(), _merge_pairs(once, max_batches, size), once)


def _merge_pairs(labels: Array, max_batches: int, size: int) -> Array:
    """Takes the largest batch left, in turn, and adds the smallest if they total at most 1.5 `size` arms."""
    sizes = _sizes(labels, max_batches)

    def take_out(label: Array, new: Array) -> Array:
        left = (new < 0) & (sizes > 0)
        large = one_hot(first_in(largest(sizes, left)), max_batches)
        small = one_hot(first_in(largest(-sizes, left & ~large)), max_batches)
        fit = 2 * jnp.where(large | small, sizes, 0).sum() <= 3 * size
        return jnp.where(large | (small & fit), label.astype(jnp.int32), new)

    return jnp.where(labels < 0, -1, jax.lax.fori_loop(0, max_batches, take_out, 0 * sizes - 1)[labels])


def _sizes(labels: Array, max_batches: int) -> Array:
    return count(one_hot(labels, max_batches).T)
