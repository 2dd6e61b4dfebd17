"""How sharing m slots between two arms shrinks their preference towards 1/2.

These constants hold under the pairwise-subset choice model only.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.numerics.pytree import is_concrete
from jaxduel.problem.checks import whole_number
from jaxduel.problem.matrices import as_matrix


def rescaling_constants(m: int | Array) -> tuple[float | Array, float | Array]:
    """The paper's (alpha_m, beta_m): one of x's slots wins with probability alpha + beta * P[x, y].

    Example:
        >>> rescaling_constants(2)
        (0.0, 1.0)
    """
    m = whole_number("m", m, least=2) if is_concrete(m) else jnp.asarray(m, float)
    even = m + m % 2  # An odd m has the constants of m + 1.
    beta = even / (2 * (even - 1))
    return (1 - beta) / 2, beta


def rescaled_matrix(matrix: ArrayLike, m: int | Array) -> Array:
    """Returns alpha_m + beta_m * P, the preferences that a dueling learner faces inside `MetaDueling`."""
    _, beta = rescaling_constants(m)
    return 0.5 + beta * (as_matrix(matrix) - 0.5)  # In this form, a tie stays exactly 1/2.


def transformed_feedback(outcome: ArrayLike, m: int | Array) -> Array:
    """The paper's g, whose mean is P[x, y]. `outcome` is 1 if one of x's slots won, and otherwise 0."""
    alpha, beta = rescaling_constants(m)
    return (jnp.asarray(outcome, float) - alpha) / beta


def feedback_deviation(m: int) -> float:
    """Returns 1 / (2 beta_m).

    This is half the range of `transformed_feedback`, so it bounds its standard deviation.
    """
    return 0.5 / float(rescaling_constants(m)[1])
