"""What a study measures, and the verdict that follows from it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxduel.reports.intervals import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_SEEN = "not seen by this horizon"
"""The verdict on a miss that cannot refute a claim, as the claim is asymptotic or has unknown constants."""

ASSUMED_CONSTANT = 0.1
"""The value that is assumed for the unknown constant of a lower bound."""


@dataclass(frozen=True)
class Finding:
    """One measurement that tests a claim, which is one row of the table of claims.

    Attributes:
        claim: The theorem or lemma.
        experiment: What was run, and what the value is.
        value: The measurement, with its 95% interval.
        least, most: The range in which the claim puts the value.
        otherwise: The verdict if the whole interval lies outside that range.
    """

    claim: str
    experiment: str
    value: Estimate
    least: float = -math.inf
    most: float = math.inf
    otherwise: str = "contradicted"

    @property
    def verdict(self) -> str:
        if not np.isfinite(self.value).all():
            return "not measured"
        if self.least <= self.value.low and self.value.high <= self.most:
            return "supported"
        if self.value.high < self.least or self.most < self.value.low:
            return self.otherwise
        return "not contradicted"


class PaperResult(NamedTuple):
    """A study's findings, and a function that draws its figure, if it has one."""

    findings: list[Finding]
    draw: Callable[["Figure"], None] | None = None


def exact(value: Any) -> Estimate:
    """Returns an estimate with no uncertainty."""
    return Estimate(*np.full(3, float(value)))


def share(events: Any) -> Estimate:
    """Returns the share of runs in which an event happened, with its Clopper-Pearson interval."""
    from scipy.stats import binomtest

    test = binomtest(int(np.sum(events)), np.size(events))
    return Estimate(test.statistic, *test.proportion_ci())


def of_means(function: Callable[[np.ndarray], Any], samples: Sequence[Any]) -> Estimate:
    """Estimates a function of the means of independent samples, with a percentile bootstrap interval.

    `function` takes one array, which has the samples' means along its first axis.
    """
    from scipy.stats import bootstrap

    def statistic(*resamples: np.ndarray, axis: int) -> Any:
        return function(np.stack([values.mean(axis) for values in resamples]))

    data = [np.asarray(values, float) for values in samples]
    found = bootstrap(data, statistic, n_resamples=2000, method="percentile", random_state=0)
    return Estimate(statistic(*data, axis=0), *found.confidence_interval)


def ratio(numerator: Any, denominator: Any) -> Estimate:
    return of_means(lambda means: means[0] / means[1], [numerator, denominator])


def exponent(xs: Any, samples: Sequence[Any]) -> Estimate:
    """Estimates p in mean = c x**p, by least squares on logarithmic axes."""
    centred = np.log(xs) - np.log(xs).mean()
    return of_means(lambda means: centred @ np.log(np.maximum(means, 1e-9)) / (centred @ centred), samples)


def farthest(estimates: Sequence[Estimate], centre: float) -> Estimate:
    return max(estimates, key=lambda estimate: abs(float(estimate.mean) - centre))
