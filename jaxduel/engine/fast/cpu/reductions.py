"""Long reductions in groups, which a CPU vectorises across runs.

XLA splits an axis of over 32 by itself, but first writes every term to memory.
"""

from collections.abc import Callable
from typing import Any

from jax import Array, lax

LONGEST_WHOLE = 32
_GROUP = 16

REDUCTIONS: dict[str, tuple[Callable[..., Array], Callable[[Array, Array], Array]]] = {
    "reduce_sum": (lax.reduce_sum, lax.add),
    "reduce_max": (lax.reduce_max, lax.max),
    "reduce_min": (lax.reduce_min, lax.min),
    "reduce_or": (lax.reduce_or, lax.bitwise_or),
    "reduce_and": (lax.reduce_and, lax.bitwise_and),
}


def reduce_in_groups(name: str, terms: Array, axis: int, store: Callable[[Any], Any]) -> Array:
    """Reduces in two stages. `store` is a fusion barrier, without which XLA would join them again."""
    reduce, combine = REDUCTIONS[name]
    size = terms.shape[axis]
    if size <= LONGEST_WHOLE:
        return reduce(terms, (axis,))
    grouped = size - size % _GROUP
    shape = (*terms.shape[:axis], grouped // _GROUP, _GROUP, *terms.shape[axis + 1 :])
    totals = reduce(lax.slice_in_dim(terms, 0, grouped, axis=axis).reshape(shape), (axis + 1,))
    total = reduce_in_groups(name, store(totals), axis, store)
    if grouped == size:
        return total
    return combine(total, reduce(lax.slice_in_dim(terms, grouped, size, axis=axis), (axis,)))
