"""Lets every learner's `recommend` take the states that `simulate` returns: many, and perhaps shuffled."""

import functools
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.numerics.hidden import hide, reveal
from jaxduel.numerics.indexing import are_below
from jaxduel.numerics.pytree import pytree

_SOME_HORIZON, _KINDS_REMEMBERED = 100, 256
_ranks: dict[Any, list[int]] = {}


@pytree
@dataclass(frozen=True)
class ShuffledState:
    """The state of a run that sees the arms in an order of its own.

    Attributes:
        base: The learner's state, in that order.
        order: int[K]. What the run calls arm i is the caller's arm `order[i]`.
    """

    base: Any
    order: Array

    def callers(self, arms: Any) -> Array:
        """The caller's numbers for the run's `arms`. What is not an arm stays as it is."""
        arms = jnp.asarray(arms)
        return jnp.where(are_below(arms, len(self.order)), self.order[arms], arms.astype(jnp.int32))

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"With shuffle_arms, a state has no {name!r}. The learner's own is state.base, and its arm i is "
            "your arm state.order[i]."
        )


def for_any_runs(recommend: Callable[..., Array]) -> Callable[..., Array]:
    """`recommend` is written for one run, which sees the arms as they are."""

    @functools.wraps(recommend)
    def for_each(self: Any, /, *given: Any, **named: Any) -> Array:
        is_overridden = getattr(type(self), "recommend", None) is not for_each
        if is_overridden or len(given) + len(named) != 1:
            return recommend(self, *given, **named)
        (state,) = given or named.values()
        shuffled = isinstance(state, ShuffledState)
        if state.order.ndim > 1 if shuffled else _has_runs(self, state):
            return _over_runs(lambda one: for_each(self, reveal(one)), hide(state))
        return state.callers(for_each(self, state.base)) if shuffled else recommend(self, *given, **named)

    return for_each


def _over_runs(function: Callable[[Any], Array], states: Any) -> Array:
    with suppress(jax.errors.JAXTypeError):  # It may be written in NumPy.
        return jax.vmap(function)(states)
    runs = range(len(jax.tree.leaves(states)[0]))
    return jnp.stack([function(jax.tree.map(lambda x, run=run: x[run], states)) for run in runs])


def _has_runs(learner: Any, state: Any) -> bool:
    """Whether all its arrays share a first axis that `init` does not give them."""
    shapes: list[tuple[int, ...]] = [getattr(leaf, "shape", ()) for leaf in jax.tree.leaves(hide(state))]
    if not shapes or not all(shape and shape[0] == shapes[0][0] for shape in shapes):
        return False
    sizes = tuple(sorted({max(2, shape[-1]) for shape in shapes}))
    kind = type(learner), jax.tree.structure(learner), sizes
    if kind not in _ranks:
        if len(_ranks) > _KINDS_REMEMBERED:
            _ranks.clear()
        _ranks[kind] = []  # `init` may itself call `recommend`.
        _ranks[kind] = _ranks_in_one_run(learner, sizes)
    ranks = _ranks.get(kind, [])
    more = {len(shape) - rank for shape, rank in zip(shapes, ranks, strict=False)}
    return len(ranks) == len(shapes) and len(more) == 1 and more.pop() > 0


def _ranks_in_one_run(learner: Any, sizes: tuple[int, ...]) -> list[int]:
    """The number of axes of each array. One of `sizes` is likely to be a number of arms that suits."""

    def start(num_arms: int) -> Any:
        return hide(learner.init(jax.random.key(0), num_arms, _SOME_HORIZON))

    for size in sizes:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return list(map(np.ndim, jax.tree.leaves(jax.eval_shape(functools.partial(start, size)))))
    return []
