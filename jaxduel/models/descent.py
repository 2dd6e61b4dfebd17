"""Minimisation with any optax optimiser."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash


class DescentState(NamedTuple):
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


def hash_of_optimizer(optimizer: Any, point: Any) -> TraceHash | None:
    """Hashes one step of a user's optimiser, or returns None if there is none."""

    def one_step(optimizer: Any, point: Any) -> Any:
        def loss(point: Any) -> Array:
            return jnp.array([(leaf**2).sum() for leaf in jax.tree.leaves(point)]).sum()

        return minimise(loss, point, unwrap_static(optimizer), lambda _: jnp.bool_(False), 1)

    return None if optimizer is None else trace_hash(one_step, wrap_static(optimizer), point)


def standard_promotion() -> AbstractContextManager[Any]:
    """Allows implicit dtype promotion, since optax's line searches and schedules mix integers with floats."""
    return jax.numpy_dtype_promotion("standard")


def all_finite(tree: Any) -> Array:
    return jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)], bool).all()


def minimise(
    loss: Callable[[Any], Array],
    start: Any,
    optimizer: Any,
    has_converged: Callable[[Any], Array],
    max_steps: ArrayLike,
) -> DescentState:
    """Runs the optimiser until `has_converged(gradient)`, `max_steps`, or a step that is not finite."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def step(carry: tuple[DescentState, Array]) -> tuple[DescentState, Array]:
        current, _ = carry
        with standard_promotion():
            updates, state = optimizer.update(
                current.gradient,
                current.state,
                current.point,
                value=current.loss,
                grad=current.gradient,
                value_fn=loss,
            )
        point = optax.apply_updates(current.point, updates)
        proposed = DescentState(point, *jax.value_and_grad(loss)(point), state, current.steps + 1)
        finite = all_finite((proposed.point, proposed.loss, proposed.gradient))
        return optax.tree_utils.tree_where(finite, proposed, current), finite

    def unfinished(carry: tuple[DescentState, Array]) -> Array:
        current, finite = carry
        return finite & (current.steps < max_steps) & ~has_converged(current.gradient)

    first = DescentState(start, *jax.value_and_grad(loss)(start), optimizer.init(start), jnp.int32(0))
    return jax.lax.while_loop(unfinished, step, (first, jnp.asarray(True)))[0]
