"""Piecewise-stationary preferences."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.base import Environment
from jaxduel.numerics.pytree import is_concrete, pytree
from jaxduel.problem.checks import InputError, whole_number
from jaxduel.problem.matrices import as_matrices


@pytree
@dataclass(frozen=True, init=False)
class Switching(Environment):
    """Plays each matrix in turn.

    Attributes:
        matrices: [n, K, K].
        after: int[n - 1], increasing: the last round of each matrix but the final one.

    Example:
        >>> P = np.array([[0.5, 1.0], [0.0, 0.5]])
        >>> env = Switching([P, P.T], after=[300])
        >>> float(env(300)[0, 1]), float(env(301)[0, 1])
        (1.0, 0.0)
    """

    matrices: Array
    after: Array

    def __init__(self, matrices: Any, after: Any) -> None:
        phases = list(as_matrices({f"matrices[{i}]": P for i, P in enumerate(matrices)}).values())
        rounds = _rounds(after)
        if len(rounds) != len(phases) - 1:
            raise InputError(
                f"With {len(phases)} matrices, `after` must list {len(phases) - 1} rounds, not {len(rounds)}."
            )
        vars(self).update(matrices=jnp.stack(phases), after=rounds)

    def __call__(self, t: ArrayLike) -> Array:
        return jnp.asarray(self.matrices)[(self.after < t).sum() if len(self.after) else 0]

    def changes_after(self) -> Array:
        return self.after


def stationary(P: np.ndarray) -> Switching:
    """Builds `Switching([P], after=[])` for a valid matrix, using only NumPy, which is many times faster."""
    env = object.__new__(Switching)
    vars(env).update(matrices=np.array([P], jnp.result_type(float)), after=np.zeros(0, np.int32))
    return env


def _rounds(after: Any) -> Array:
    if not is_concrete(after):
        return jnp.atleast_1d(jnp.asarray(after).astype(jnp.int32))
    rounds = [whole_number("A round in `after`", t, least=1) for t in np.ravel(after).tolist()]
    if any(earlier >= later for earlier, later in pairwise(rounds)):
        raise InputError(f"The rounds in `after` must increase, but they are {rounds}.")
    return jnp.asarray(rounds, jnp.int32)
