"""Minimisation with any optax optimiser: of an exact loss, and of one that is estimated from random runs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.engine.selection import on_engine
from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.problem.checks import InputError, whole_number
from jaxduel.problem.memory import require_room
from jaxduel.provenance.programs import call_jitted
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash

_BYTES_A_STEP = 12
"""Each step of a noisy descent keeps its key and its loss."""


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


class NoisyDescent(NamedTuple):
    """The last point whose loss was measured, the point after that, and the optimiser's state."""

    measured: Any
    point: Any
    state: Any

    @classmethod
    def at(cls, point: Any, optimizer: Any) -> "NoisyDescent":
        return cls(point, point, optimizer.init(point))


def call_on_engine(steps: Callable[..., Any], *arguments: Any) -> Any:
    """Compiles and calls a function that plays runs, with the selected engine's compiler options."""
    return on_engine(lambda fast: fast.call_tuned(steps, *arguments), lambda: call_jitted(steps, *arguments))


def keys_of_steps(key: Array, steps: int) -> Array:
    steps = whole_number("steps", steps, least=1)
    require_room(f"{steps:,} steps need", {"take fewer steps": _BYTES_A_STEP * steps})
    return jax.random.split(key, steps)


def take_steps(
    loss: Callable[[Any, Array], Array], descent: NoisyDescent, optimizer: Any, keys: Array
) -> tuple[NoisyDescent, Array]:
    """Takes a step down `loss(point, key)` for each key, and also returns the losses.

    If a loss or its gradient is not finite, that step changes nothing, and its loss is NaN.
    """
    import optax

    def step(now: NoisyDescent, key: Array) -> tuple[NoisyDescent, Array]:
        value, gradient = jax.value_and_grad(loss)(now.point, key)
        with standard_promotion():
            updates, state = optimizer.update(gradient, now.state, now.point)
        moved = NoisyDescent(now.point, optax.apply_updates(now.point, updates), state)
        finite = all_finite((value, gradient))
        return optax.tree_utils.tree_where(finite, moved, now), jnp.where(finite, value, jnp.nan)

    return jax.lax.scan(step, descent, keys)
