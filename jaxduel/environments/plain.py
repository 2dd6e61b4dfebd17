"""Wraps plain arrays and functions as environments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.base import Environment
from jaxduel.environments.switching import Switching, stationary
from jaxduel.numerics.pytree import as_pytree_function, is_concrete, pytree
from jaxduel.problem.checks import InputError, compiled_result
from jaxduel.problem.matrices import as_matrix, as_numbers, check_square, validate_matrix


@pytree
@dataclass(frozen=True)
class _Sequence(Environment):
    matrices: Array

    def __call__(self, t: ArrayLike) -> Array:
        return self.matrices[t - 1]

    def validate(self, horizon: int) -> None:
        check_square(self.matrices.shape[1:])
        if len(self.matrices) < horizon:
            raise InputError(
                f"The sequence holds {len(self.matrices):,} matrices, but the horizon is {horizon:,}; "
                "give one matrix a round, or shorten the horizon."
            )


@pytree
@dataclass(frozen=True)
class _Function(Environment):
    function: Callable[[Array], Any]

    def __call__(self, t: ArrayLike) -> Array:
        return jnp.asarray(as_numbers(self.function(jnp.asarray(t, jnp.int32))), float)

    def validate(self, horizon: int) -> None:
        check_square(compiled_result("The environment function", self).shape)


def as_environment(env: Any) -> Environment:
    """Converts a [K, K] array, a [T, K, K] array, or a function of the round to an `Environment`."""
    if isinstance(env, Environment):
        return env
    if callable(env):
        return _Function(as_pytree_function(env))
    if isinstance(env, str):
        raise InputError(f"env is the text {env!r}; pass a matrix, such as read_preferences(path) returns.")
    array = as_numbers(env)
    if array.ndim == 3:
        return _Sequence(jnp.asarray(array, float))
    if not is_concrete(array) or getattr(array, "committed", False):
        return Switching([as_matrix(array)], after=[])
    validate_matrix(array)
    return stationary(np.asarray(array))
