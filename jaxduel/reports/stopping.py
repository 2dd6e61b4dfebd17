"""Statistics of an identification: the duels until the runs stop, and how often they are wrong."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.goals import NO_ARM
from jaxduel.reports.intervals import Design, mean_interval, statistics
from jaxduel.reports.runs import designs_of
from jaxduel.storage.datasets import played, regret_so_far

if TYPE_CHECKING:
    import xarray

_LEVEL, _TARGET_ACCURACY = 0.05, 0.95


def stopping_columns(results: "xarray.Dataset") -> dict[str, np.ndarray]:
    """Returns the columns that `summarize` gives for an identification, each as [learners, environments]."""
    ends = (results[name].values for name in ("duels", "correct", "recommended"))
    by_run = played(results).values[..., -1], *ends, regret_so_far(results)
    each = [
        _environment_columns(results["round"].values, design, *(x[:, at].swapaxes(0, 1) for x in by_run))
        for at, design in enumerate(designs_of(results))
    ]
    return {name: np.stack([one[name] for one in each], -1) for name in each[0]}


def errors_text(row: Any) -> str:
    """Formats the error rate with its interval, and how often the answer was that no arm is good enough."""
    if np.isnan(row["error_rate"]):
        return ""
    text = f"{row['error_rate']:.1%} ({row['error_low']:.1%} to {row['error_high']:.1%})"
    if row["no_arm"] > 0:
        text += f"; {share_text(row['no_arm'])} answer that no arm is good enough"
    return text


def share_text(share: float) -> str:
    """Formats a share as a percentage, without ever rounding it to 0% or 100%."""
    return "" if np.isnan(share) else f"{np.clip(share, 0.001, 0.999) if 0 < share < 1 else share:.1%}"


def _environment_columns(
    rounds: np.ndarray,
    design: Design | None,
    counted: Any,
    duels: Any,
    correct: Any,
    recommended: Any,
    accurate: Any,
) -> dict[str, np.ndarray]:
    """Computes the columns for one environment, from arrays whose first axes are [runs, learners]."""
    stopped, runs = counted & ~np.isnan(duels), counted.sum(0)
    lengths = statistics(np.ma.array(duels, mask=~stopped), design)
    accuracy = mean_interval(accurate).mean
    stays_accurate = np.logical_and.accumulate(accuracy[:, ::-1] > _TARGET_ACCURACY, -1)[:, ::-1]
    settled = np.where((stopped == counted).all(0), lengths["mean"], rounds[stays_accurate.argmax(-1)])
    return {
        "runs": runs,
        "stopped": mean_interval(np.ma.array(stopped, mask=~counted)).mean,
        **lengths | {"low": np.maximum(lengths["low"], 0)},
        **_error_rate(np.ma.array(correct == 0, mask=~stopped), design),
        "no_arm": mean_interval(np.ma.array(recommended == NO_ARM, mask=~stopped)).mean,
        "accuracy": accuracy[:, -1],
        "annotation_complexity": np.where(stays_accurate[:, -1], settled, np.nan),
    }


def _error_rate(wrong: np.ma.MaskedArray, design: Design | None) -> dict[str, np.ndarray]:
    """Returns the error rate, with its exact Clopper-Pearson interval.

    Errors on one instance are correlated, so pooling may widen the interval.
    """
    from scipy.special import betaincinv

    rate, *pooled = mean_interval(wrong, design=design)
    errors, runs = wrong.filled(False).sum(0), wrong.count(0)
    low = np.where(errors > 0, betaincinv(errors, runs - errors + 1, _LEVEL / 2), 0)
    high = np.where(errors < runs, betaincinv(errors + 1, runs - errors, 1 - _LEVEL / 2), 1)
    if design is not None:
        low, high = np.fmin(low, pooled[0]).clip(0), np.fmax(high, pooled[1]).clip(max=1)
    return {
        "error_rate": rate,
        "error_low": np.where(runs, low, np.nan),
        "error_high": np.where(runs, high, np.nan),
    }
