"""Lets every learner's `recommend` take the states that `simulate` returns: many, and perhaps shuffled."""

import functools
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.indexing import are_below
from jaxduel.numerics.pytree import pytree, unwrap_static, wrap_static

_ranks: weakref.WeakKeyDictionary[type, set[tuple[int, ...]]] = weakref.WeakKeyDictionary()
"""For each class of learner, the numbers of axes of the arrays in the states that `init` has made."""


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
        if (arms := jnp.asarray(arms)).dtype == bool:
            return arms
        return jnp.where(are_below(arms, len(self.order)), self.order[arms], arms.astype(jnp.int32))

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"With shuffle_arms, a state has no {name!r}. The learner's own is state.base, and its arm i is "
            "your arm state.order[i]."
        )


def noting_ranks(init: Callable[..., Any], owner: type) -> Callable[..., Any]:
    """Only `init` can tell what one run's state looks like."""

    @functools.wraps(init)
    def noting(*given: Any, **named: Any) -> Any:
        state = init(*given, **named)
        with suppress(Exception):  # A learner that is only used live may hold anything.
            _ranks.setdefault(_class_of(given, owner), set()).add(_ranks_of(state))
        return state

    return noting


def for_any_runs(
    recommend: Callable[..., Array], owner: type, name: str = "recommend"
) -> Callable[..., Array]:
    """The method is written for one run, which sees the arms as they are. It may be a static method."""

    @functools.wraps(recommend)
    def for_each(*given: Any, **named: Any) -> Array:
        *selves, state = *given, *named.values()
        kind = _class_of(given, owner)
        if len(selves) > 1 or getattr(kind, name, None) is not for_each:  # A subclass is calling.
            return recommend(*given, **named)
        shuffled = isinstance(state, ShuffledState)
        if state.order.ndim > 1 if shuffled else _has_runs(kind, state):
            return _over_runs(lambda one: for_each(*selves, unwrap_static(one)), wrap_static(state))
        return state.callers(for_each(*selves, state.base)) if shuffled else recommend(*given, **named)

    return for_each


def _class_of(arguments: tuple[Any, ...], owner: type) -> type:
    return type(arguments[0]) if arguments and isinstance(arguments[0], owner) else owner


def _ranks_of(state: Any) -> tuple[int, ...]:
    return tuple(getattr(leaf, "ndim", 0) for leaf in jax.tree.leaves(wrap_static(state)))


def _has_runs(kind: type, state: Any) -> bool:
    """Whether all its arrays have more axes than `init` gives them, and equally many more."""
    if not (known := _ranks.get(kind)) or (ranks := _ranks_of(state)) in known:
        return False
    more = ({a - b for a, b in zip(ranks, one, strict=True)} for one in list(known) if len(one) == len(ranks))
    return any(len(axes) == 1 and min(axes) > 0 for axes in more)


def _over_runs(function: Callable[[Any], Array], states: Any) -> Array:
    with suppress(jax.errors.JAXTypeError):  # It may be written in NumPy.
        return jax.vmap(function)(states)
    runs = range(len(jax.tree.leaves(states)[0]))
    return jnp.stack([function(jax.tree.map(lambda x, run=run: x[run], states)) for run in runs])
