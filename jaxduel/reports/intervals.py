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


class Design(NamedTuple):
    """Says which pooled runs are correlated, because they share an instance or their random numbers.

    Attributes:
        instances: int[runs], the instance of each run.
        streams: int[runs], equal for runs with the same random numbers. None if each run has its own.
    """

    instances: np.ndarray
    streams: np.ndarray | None


def mean_interval(samples: Any, confidence: float = 0.95, design: Design | None = None) -> Estimate:
    """Returns the mean along the first axis, and its Student's t interval, which is NaN for one sample.

    Masked samples are left out, but NaN is not. Without a design, the samples are independent.
    """
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}.")
    values, known = np.asarray(samples, float), ~np.ma.getmaskarray(samples)
    runs = known.sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum(0, where=known) / runs
        deviations = np.where(known, values - mean, 0)
        if design is None:
            square = _squared_radius((deviations**2).sum(0), runs - 1, confidence)
        else:
            square = _pooled_square(deviations, known, design, confidence)
        radius = np.sqrt(square / runs)
    return Estimate(mean, mean - radius, mean + radius)


def quantiles_of(samples: Any, levels: Sequence[float]) -> np.ndarray:
    """Returns quantiles along the first axis. Masked samples are left out, but NaN is not."""
    values, unknown = np.asarray(samples, float), np.ma.getmaskarray(samples)
    if not unknown.any():
        return np.quantile(values, levels, 0)
    undefined = unknown.all(0) | (np.isnan(values) & ~unknown).any(0)
    found = np.nanquantile(np.where(undefined, 0, np.where(unknown, np.nan, values)), levels, 0)
    return np.where(undefined, np.nan, found)


def statistics(samples: Any, design: Design | None = None) -> dict[str, np.ndarray]:
    """Returns the mean, its 95% interval and three quantiles along the first axis, keyed by `STATISTICS`."""
    values = *mean_interval(samples, design=design), *quantiles_of(samples, (0.05, 0.5, 0.95))
    return dict(zip(STATISTICS, values, strict=True))


def only_one(known: np.ndarray, design: Design | None) -> str:
    """Returns "run", "instance" or "seed" if the `known` runs have only one, and so no interval.

    Otherwise "".
    """
    instances, streams = design or (None, None)
    kinds = {"run": np.arange(len(known)), "instance": instances, "seed": streams}
    return next((kind for kind, of in kinds.items() if of is not None and len(set(of[known])) == 1), "")


def _squared_radius(sum_of_squares: Any, freedom: Any, confidence: float) -> np.ndarray:
    """Returns the squared half-width of a t interval, multiplied by the number of runs."""
    from scipy.special import stdtrit

    return stdtrit(freedom, (1 + confidence) / 2) ** 2 * sum_of_squares / freedom


def _pooled_square(
    deviations: np.ndarray, known: np.ndarray, design: Design, confidence: float
) -> np.ndarray:
    """Returns `_squared_radius` for pooled runs, with instances and streams as crossed random effects.

    The variance of the mean is the mean square between instances, plus that between streams, minus the
    residual mean square, all divided by the number of runs. Each term gets the t quantile of its own degrees
    of freedom. One quantile for their sum, as in Satterthwaite's method, covers only 88% with two seeds.
    """
    runs, residuals, residual_freedom, squares = known.sum(0), deviations, known.sum(0) - 1, []
    for labels in (one for one in design if one is not None):
        kinds, groups = np.unique(labels, return_inverse=True)
        sums, sizes = np.zeros((2, len(kinds), *deviations.shape[1:]))
        np.add.at(sums, groups, deviations)
        np.add.at(sizes, groups, known.astype(float))
        count = (sizes > 0).sum(0)
        squares.append(_squared_radius((sums**2).sum(0) * count / runs, count - 1, confidence))
        residuals, residual_freedom = residuals - (sums / sizes)[groups], residual_freedom - (count - 1)
    if design.streams is None:
        return squares[0]
    counted_twice = np.where(
        residual_freedom > 0,
        _squared_radius((residuals**2).sum(0, where=known), residual_freedom, confidence),
        0,
    )
    return np.maximum(sum(squares) - counted_twice, np.maximum(*squares))
