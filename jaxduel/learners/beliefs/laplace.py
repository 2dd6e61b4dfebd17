"""The fit of `Linear(exact=True)`: the most probable weights given all duels, and the curvature there."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import count_zero
from jaxduel.learners.beliefs.gaussian import Gaussian
from jaxduel.numerics.products import times
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.memory import require_room_for_floats

_TOLERANCE = 1e-6
"""The search stops when a Newton step's squared length, in posterior standard deviations, is below this."""
_MOST_STEPS, _SHORTEST_STEP = 30, 1e-6


@pytree
@dataclass(frozen=True)
class StoredDuels:
    """Duels in arrays of a fixed length n.

    Attributes:
        differences: [n, d], the first arm's features minus the second's.
        outcomes: [n], 1 where the first arm won.
        weights: [n], how much each duel counts. It is 0 in rows that are not yet used.
        count: How many rows are used.
    """

    differences: Array
    outcomes: Array
    weights: Array
    count: Array

    @classmethod
    def empty(cls, size: int, dimension: int) -> "StoredDuels":
        subject = f"Keeping {size:,} duels"
        require_room_for_floats(subject, size * (dimension + 2), "shorten the horizon, or leave out exact")
        return cls(jnp.zeros((size, dimension)), jnp.zeros(size), jnp.zeros(size), count_zero())

    @property
    def is_full(self) -> Array:
        return self.count == len(self.weights)

    def add(self, z: Array, outcome: Array, weight: ArrayLike) -> "StoredDuels":
        """Adds a duel, unless all rows are used."""
        return StoredDuels(
            self.differences.at[self.count].set(z, mode="drop"),
            self.outcomes.at[self.count].set(outcome, mode="drop"),
            self.weights.at[self.count].set(weight, mode="drop"),
            jnp.minimum(self.count + 1, len(self.weights)),
        )


def laplace_fit(duels: StoredDuels, scale: ArrayLike, start: Array) -> Gaussian:
    """Returns Laplace's approximation of the posterior, under the prior N(0, scale**2) for each weight."""
    from jax.scipy.linalg import solve_triangular  # It is slow to import.

    Z, identity, scale = duels.differences, jnp.eye(len(start)), jnp.asarray(scale, float)

    def losses(w: Array) -> Array:
        """Returns the terms of the negative log posterior: one for each duel, and one for each weight."""
        margins = times(Z, w)
        lost, won = jax.nn.softplus(margins), jax.nn.softplus(-margins)
        of_duels = duels.weights * (duels.outcomes * won + (1 - duels.outcomes) * lost)
        return jnp.concatenate([of_duels, (w / scale) ** 2 / 2])

    def newton_step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        w, _, _, steps = carry
        p = jax.nn.sigmoid(times(Z, w))
        slope = times(Z.T, duels.weights * (duels.outcomes - p)) - w / scale**2
        # The curvature is rows' rows. Its root is found by QR, since forming it would lose half the digits.
        rows = jnp.concatenate([Z * jnp.sqrt(duels.weights * p * (1 - p))[:, None], identity / scale])
        root = solve_triangular(jnp.linalg.qr(rows, mode="r").T, identity, lower=True)
        image = times(root, slope)
        step, squared_length, before = times(root.T, image), times(image, image), losses(w)

        def is_too_long(size: Array) -> Array:
            # Subtracting term by term keeps a small change from being lost in the rounding of a large sum.
            return ((losses(w + size * step) - before).sum() > 0) & (size > _SHORTEST_STEP)

        size = jax.lax.while_loop(is_too_long, lambda size: size / 2, jnp.ones(()))
        return w + size * step, root, size * squared_length, steps + 1

    def is_far(carry: tuple[Array, ...]) -> Array:
        _, _, progress, steps = carry
        return (progress > _TOLERANCE) & (steps < _MOST_STEPS)

    first: tuple[Array, ...] = start, identity, jnp.ones(()), count_zero()
    w, root, _, _ = jax.lax.while_loop(is_far, newton_step, first)
    return Gaussian.with_root(root, mean=w)
