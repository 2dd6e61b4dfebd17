"""Two ways to have XLA compute a value once. Otherwise it may compute it anew for each arm that reads it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def behind_barrier(t: Array, compute: Callable[[], Any]) -> Any:
    """It costs nothing, but XLA removes it unless it is given our options."""
    return jax.lax.optimization_barrier(compute())


def behind_branch(t: Array, compute: Callable[[], Any]) -> Any:
    """Every round t takes the branch."""
    traced_once = jax.jit(compute)
    return jax.lax.cond(t > 0, traced_once, lambda: jax.tree.map(jnp.zeros_like, traced_once()))
