"""Means over runs, with confidence intervals."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxduel.problem.checks import InputError

STATISTICS = ("mean", "low", "high", "q05", "median", "q95")


class Estimate(NamedTuple):
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def mean_interval(samples: Any, confidence: float = 0.95) -> Estimate:
    """The mean along the first axis, and its Student's t interval, which is NaN for a lone sample.

    Masked samples are left out, but NaN is not.
    """
    from scipy.special import stdtrit

    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}.")
    values, known = np.asarray(samples, float), ~np.ma.getmaskarray(samples)
    runs = known.sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum(0, where=known) / runs
        error = np.sqrt(((values - mean) ** 2).sum(0, where=known) / (runs - 1) / runs)
    radius = stdtrit(runs - 1, (1 + confidence) / 2) * error
    return Estimate(mean, mean - radius, mean + radius)


def quantiles_of(samples: Any, levels: Sequence[float]) -> np.ndarray:
    """Along the first axis. Masked samples are left out, but NaN is not."""
    values, unknown = np.asarray(samples, float), np.ma.getmaskarray(samples)
    if not unknown.any():
        return np.quantile(values, levels, 0)
    undefined = unknown.all(0) | (np.isnan(values) & ~unknown).any(0)
    found = np.nanquantile(np.where(undefined, 0, np.where(unknown, np.nan, values)), levels, 0)
    return np.where(undefined, np.nan, found)


def statistics(samples: Any) -> dict[str, np.ndarray]:
    """The mean, its 95% interval and three quantiles along the first axis, by their names in tables."""
    return dict(
        zip(STATISTICS, (*mean_interval(samples), *quantiles_of(samples, (0.05, 0.5, 0.95))), strict=True)
    )
