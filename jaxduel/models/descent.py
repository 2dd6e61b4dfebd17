"""Minimisation with any optax optimiser."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.problem.checks import InputError


class Descent(NamedTuple):
    point: Any
    loss: Array
    gradient: Any
    state: Any
    steps: Array


def check_optimizer(optimizer: Any) -> None:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(
            f"optimizer must be an optax optimiser, such as optax.adam(0.05), not {optimizer!r}."
        )


def as_optax_needs() -> AbstractContextManager[Any]:
    """Its line searches and schedules mix integers with floats, which a caller may have forbidden."""
    return jax.numpy_dtype_promotion("standard")


def all_finite(tree: Any) -> Array:
    return jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)], bool).all()


def minimise(
    loss: Callable[[Any], Array], start: Any, optimizer: Any, is_flat: Callable[[Any], Array], most: ArrayLike
) -> Descent:
    """Steps until the gradient `is_flat`, for `most` steps, or until a step would leave finite numbers."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def step(carry: tuple[Descent, Array]) -> tuple[Descent, Array]:
        now, _ = carry
        with as_optax_needs():
            updates, state = optimizer.update(
                now.gradient, now.state, now.point, value=now.loss, grad=now.gradient, value_fn=loss
            )
        point = optax.apply_updates(now.point, updates)
        then = Descent(point, *jax.value_and_grad(loss)(point), state, now.steps + 1)
        finite = all_finite((then.point, then.loss, then.gradient))
        return optax.tree_utils.tree_where(finite, then, now), finite

    def unfinished(carry: tuple[Descent, Array]) -> Array:
        now, finite = carry
        return finite & (now.steps < most) & ~is_flat(now.gradient)

    first = Descent(start, *jax.value_and_grad(loss)(start), optimizer.init(start), jnp.int32(0))
    return jax.lax.while_loop(unfinished, step, (first, jnp.asarray(True)))[0]
