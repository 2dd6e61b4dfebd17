"""Environments whose functions close over values that are being differentiated."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.base import Environment
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree


@pytree
@dataclass(frozen=True)
class _ClosureConverted(Environment):
    values: list[Any]
    changes: Array | None
    pairs: Array | None
    evaluate: Callable[..., tuple[Array, Array | None]] = field(metadata=STATIC)

    def __call__(self, t: ArrayLike) -> Array:
        return self.evaluate(jnp.asarray(t, jnp.int32), *self.values)[0]

    def features(self, t: ArrayLike) -> Array | None:
        return self.evaluate(jnp.asarray(t, jnp.int32), *self.values)[1]

    @property
    def pair_features(self) -> Array | None:
        return self.pairs

    def changes_after(self) -> Array | None:
        return self.changes


def without_closures(env: Environment) -> Environment:
    """Returns an equivalent environment in which every closed-over tracer is a pytree leaf.

    A custom derivative rule can only differentiate with respect to its arguments' leaves.
    """
    leaves, structure = jax.tree.flatten(env)

    def evaluate(t: Array, *leaves: Any) -> tuple[Array, Array | None]:
        rebuilt = jax.tree.unflatten(structure, leaves)
        return rebuilt(t), rebuilt.features(t)

    converted, closed_over = jax.closure_convert(evaluate, jnp.int32(1), *leaves)
    if is_concrete(closed_over):
        return env
    return _ClosureConverted([*leaves, *closed_over], env.changes_after(), env.pair_features, converted)
