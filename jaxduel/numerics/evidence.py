"""A sequential test of a coin's bias (an e-process), which stays valid however often it is checked."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.typing import ArrayLike

_NODES, _DEVIATIONS, _DROP = 32, 6, 18


def log_evidence(wins: Array, losses: Array, margin: ArrayLike) -> Array:
    """Returns ln E, where E is the mean over p in [q, 1] of (p / q)**wins ((1 - p) / (1 - q))**losses.

    Here q = 1/2 + margin. If the true chance of a win is at most q, E is a supermartingale that starts at 1,
    so the probability that it ever reaches 1 / delta is at most delta. The counts are integers of one shape.

    The integral is a Gauss-Legendre sum over the interval where the integrand is not negligible. The closed
    form has large terms that cancel, so it is inaccurate in float32.
    """
    margin = jnp.broadcast_to(jnp.asarray(margin, float), wins.shape)[..., None]
    w, lost, lead = (x[..., None].astype(float) for x in (wins, losses, wins - losses))
    q, rest, n = 0.5 + margin, 0.5 - margin, jnp.maximum(w + lost, 1)
    excess = lead / 2 - (w + lost) * margin  # The wins beyond those expected at q.
    slope, peak = excess / (q * rest), jnp.maximum(excess / n, 0)
    half_width = _DEVIATIONS * jnp.sqrt(jnp.maximum((q + peak) * (rest - peak), 0) / n) + _DROP / n
    half_width = jnp.minimum(half_width, _DROP / jnp.maximum(-slope, 1e-30))
    low, high = jnp.maximum(peak - half_width, 0), jnp.minimum(peak + half_width, rest)

    nodes, weights = (
        jnp.asarray(x, float).reshape((1,) * wins.ndim + (-1,))
        for x in np.polynomial.legendre.leggauss(_NODES)
    )
    x = low + (high - low) * (nodes + 1) / 2
    terms = slope * x + w * _log1p_minus_y(x / q) + lost * _log1p_minus_y(-x / rest)
    return logsumexp(terms + jnp.log(weights * jnp.maximum(high - low, 1e-30) / (2 * rest)), -1)


def _log1p_minus_y(y: Array) -> Array:
    """Returns ln(1 + y) - y. Near 0 it uses a series, since the terms would cancel."""
    series = -(y**2) * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y * (1 / 5 - y / 6))))
    return jnp.where(abs(y) < 0.05, series, jnp.log1p(jnp.maximum(y, -1 + 1e-7)) - y)
