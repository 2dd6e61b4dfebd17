"""Features of the arms, given as one [K, d] array, a [T, K, d] array, or a function of the round."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import as_pytree_function
from jaxduel.problem.checks import InputError
from jaxduel.problem.matrices import as_numbers


def as_contexts(given: Any) -> Any:
    return as_pytree_function(given) if callable(given) else jnp.asarray(as_numbers(given, "Features"), float)


def features_at(contexts: Any, t: ArrayLike) -> Array:
    """Returns the [K, d] features of round t."""
    if callable(contexts):
        return jnp.asarray(contexts(jnp.asarray(t, jnp.int32)), float)
    return contexts[t - 1] if contexts.ndim == 3 else contexts


def check_rounds(contexts: Any, horizon: int) -> None:
    if not callable(contexts) and contexts.ndim == 3 and len(contexts) < horizon:
        raise InputError(
            f"There are features for {len(contexts):,} rounds, but the horizon is {horizon:,}; "
            "give more, or shorten the horizon."
        )
