"""Checks of features, and the link functions that turn a pair's features into a preference."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import InputError, as_numbers
from jaxduel.problem.utilities import LINEAR, LOGISTIC

_LINKS: dict[str, Callable[[Array], Array]] = {LOGISTIC: jax.nn.sigmoid, LINEAR: lambda x: 0.5 + x}
_TOLERANCE = 1e-5


def find_link(name: Any) -> Callable[[Array], Array]:
    """Returns the function that maps `pair_features @ weights` to the probability that the first arm wins."""
    if not isinstance(name, str) or name not in _LINKS:
        raise InputError(f"Unknown link {name!r}; choose from {', '.join(_LINKS)}.")
    return _LINKS[name]


def check_finite(features: Any) -> None:
    if features is not None and is_concrete(features) and not np.isfinite(features).all():
        raise InputError("The features hold NaN or infinity; give finite numbers.")


def as_pair_features(given: Any, num_arms: int) -> Array:
    """Validates features of pairs, and returns them as float[K, K, d].

    If they are traced, only their shape is checked.
    """
    pairs = jnp.asarray(as_numbers(given, "Features"), float)
    if pairs.ndim != 3 or pairs.shape[:2] != (num_arms, num_arms) or not pairs.size:
        raise InputError(
            f"The pairs' features have shape {pairs.shape}; give [{num_arms}, {num_arms}, d], with a vector "
            "for each ordered pair of arms."
        )
    check_finite(pairs)
    if is_concrete(pairs):
        values = np.asarray(pairs)
        asymmetric = abs(values + values.swapaxes(0, 1)) > _TOLERANCE * abs(values).max((0, 1))
        if asymmetric.any():
            i, j, _ = np.argwhere(asymmetric)[0]
            raise InputError(
                f"The features of the pairs ({i}, {j}) and ({j}, {i}) must be each other's negatives; "
                "use (pairs - pairs.swapaxes(0, 1)) / 2."
            )
    return pairs
