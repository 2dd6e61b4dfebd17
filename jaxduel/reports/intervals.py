"""Means over runs, with confidence intervals."""

from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxduel.problem.checks import InputError

STATISTICS = ("mean", "low", "high", "q05", "median", "q95")


class Estimate(NamedTuple):
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def mean_interval(samples: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean along the first axis, and its Student's t interval, which is NaN for a lone sample."""
    from scipy.special import stdtrit

    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}.")
    values = np.asarray(samples, float)
    runs, mean = len(values), values.mean(0)
    error = values.std(0, ddof=1) / np.sqrt(runs) if runs > 1 else np.nan
    radius = stdtrit(runs - 1, (1 + confidence) / 2) * error
    return Estimate(mean, mean - radius, mean + radius)


def statistics(samples: ArrayLike) -> dict[str, np.ndarray]:
    """The mean, its 95% interval and three quantiles along the first axis, by their names in tables."""
    values = np.asarray(samples, float)
    return dict(
        zip(STATISTICS, (*mean_interval(values), *np.quantile(values, (0.05, 0.5, 0.95), 0)), strict=True)
    )
