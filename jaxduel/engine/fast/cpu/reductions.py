"""Reductions in forms that a CPU vectorises across runs."""

from collections.abc import Callable
from typing import Any

from jax import Array, lax

LONGEST_WHOLE = 32
_GROUP_SIZES = (16, *range(17, 25), *range(15, 5, -1))
"""In order of preference. One that divides the axis is best, since the terms are then read only once."""

REDUCTIONS: dict[str, tuple[Callable[..., Array], Callable[[Array, Array], Array]]] = {
    "reduce_sum": (lax.reduce_sum, lax.add),
    "reduce_max": (lax.reduce_max, lax.max),
    "reduce_min": (lax.reduce_min, lax.min),
    "reduce_or": (lax.reduce_or, lax.bitwise_or),
    "reduce_and": (lax.reduce_and, lax.bitwise_and),
}
EXTREMES = {"argmax": "reduce_max", "argmin": "reduce_min"}

Store = Callable[[Any], Any]
"""A fusion barrier."""


def reduce_in_groups(name: str, terms: Array, axis: int, store: Store) -> Array:
    """Applies one of `REDUCTIONS` along an axis."""
    reduce, combine = REDUCTIONS[name]
    return reduce_together(
        lambda xs, axis: [reduce(xs[0], (axis,))], lambda a, b: [combine(a[0], b[0])], [terms], axis, store
    )[0]


def reduce_together(
    reduce: Callable[[list[Array], int], list[Array]],
    combine: Callable[[list[Array], list[Array]], list[Array]],
    terms: list[Array],
    axis: int,
    store: Store,
) -> list[Array]:
    """Reduces a long axis in two stages. XLA would do so too, but would first write every term to memory.

    Args:
        reduce: Reduces a list of arrays along an axis.
        combine: Joins two of its results.
        store: Keeps XLA from joining the stages again.
    """
    shape, size = terms[0].shape, terms[0].shape[axis]
    if size <= LONGEST_WHOLE:
        return reduce(terms, axis)
    group = next((n for n in _GROUP_SIZES if size % n == 0), _GROUP_SIZES[0])
    grouped = size - size % group
    split = (*shape[:axis], grouped // group, group, *shape[axis + 1 :])
    totals = reduce([lax.slice_in_dim(x, 0, grouped, axis=axis).reshape(split) for x in terms], axis + 1)
    total = reduce_together(reduce, combine, store(totals), axis, store)
    if grouped == size:
        return total
    return combine(total, reduce([lax.slice_in_dim(x, grouped, size, axis=axis) for x in terms], axis))


def index_of_extreme(name: str, values: Array, axis: int, dtype: Any, store: Store) -> Array:
    """Returns `argmax` or `argmin` by two plain reductions. XLA's own takes one value at a time."""
    values = store(values.astype("int32") if values.dtype == bool else values)
    extreme = lax.expand_dims(reduce_in_groups(EXTREMES[name], values, axis, store), [axis])
    is_extreme = (values == extreme) | (values != values)  # As in JAX, the first NaN wins.
    indices = lax.broadcasted_iota(dtype, values.shape, axis)
    candidates = lax.select(is_extreme, indices, lax.full_like(indices, values.shape[axis] - 1))
    return store(reduce_in_groups("reduce_min", candidates, axis, store))
