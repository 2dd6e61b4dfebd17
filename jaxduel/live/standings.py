"""The tables of a study: scores, and standings whose intervals stay valid however often they are read."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas

_BISECTIONS = 40
_SPREADS = np.geomspace(0.125, 8, 25)
"""The standard deviations of the true scores that `fitted_scores` considers. Their prior is log-normal."""


def table_of_scores(
    names: list[str], scores: np.ndarray, deviations: np.ndarray, confidence: float
) -> "pandas.DataFrame":
    """Returns the table of `Study.scores`, from the mean and the standard deviation of each score."""
    import pandas

    margins = NormalDist().inv_cdf((1 + confidence) / 2) * deviations
    table = {"score": scores, "low": scores - margins, "high": scores + margins}
    return pandas.DataFrame(table, pandas.Index(names, name="arm")).iloc[np.argsort(-scores, kind="stable")]


def fitted_scores(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the posterior mean and standard deviation of each centred Bradley-Terry score.

    The scores have a normal prior whose spread is unknown. Laplace's approximation is made for each of
    `_SPREADS`, and the results are averaged by their posterior probability.
    """
    from scipy.linalg import solve_triangular
    from scipy.special import softmax

    from jaxduel.data.bradley_terry import fit_to_wins

    scores, means, variances, log_weights = np.zeros(len(counts)), [], [], []
    for spread in _SPREADS:
        scores, root, log_density = fit_to_wins(counts, scores, prior_std=spread, tolerance=1e-6)
        factor = solve_triangular(root, np.eye(len(root)))  # The covariance is factor factor'.
        means.append(scores - scores.mean())
        variances.append(((factor - factor.mean(0)) ** 2).sum(1))
        log_weights.append(log_density - np.log(root.diagonal() * spread).sum() - np.log(spread) ** 2 / 2)
    weights = softmax(log_weights)
    mean = weights @ np.array(means)
    return mean, np.sqrt(weights @ (np.array(variances) + (np.array(means) - mean) ** 2))


def standing_of(names: list[str], counts: np.ndarray, confidence: float) -> "pandas.DataFrame":
    """Returns the table of `Study.standing`. The risk, 1 - confidence, is split evenly among the pairs."""
    import pandas

    duels, size = counts + counts.T, len(names)
    others, met = ~np.eye(size, dtype=bool), duels > 0
    low = np.zeros((size, size))
    low[met] = lower_bounds(counts[met], counts.T[met], (1 - confidence) / (size * (size - 1) / 2))
    shares = np.divide(counts, duels, out=np.full((size, size), np.inf), where=met)
    table = {
        "duels": duels.sum(1),
        "wins": counts.sum(1),
        "toughest": [names[row.argmin()] if np.isfinite(row).any() else None for row in shares],
        "worst": np.where(met.any(1), shares.min(1), np.nan),
        "low": low.min(1, where=others, initial=1),
        "high": (1 - low.T).min(1, where=others, initial=1),
    }
    found = pandas.DataFrame(table, pandas.Index(names, name="arm"))
    return found.iloc[np.argsort(-(table["low"] + table["high"]), kind="stable")]  # type: ignore[operator]


def lower_bounds(wins: np.ndarray, losses: np.ndarray, risk: float) -> np.ndarray:
    """Returns Robbins's lower confidence bound on each pair's chance of winning.

    A chance p is ruled out once a uniform mixture of all chances explains the record 1 / risk times better.
    Swapping wins and losses gives the upper bound, at no further risk. Counting a tie as half a win each way
    only makes the bound more conservative.
    """
    from scipy.special import betaln, xlog1py, xlogy

    threshold = betaln(wins + 1, losses + 1) + np.log(risk)
    outside, inside = np.zeros_like(wins), wins / (wins + losses)
    for _ in range(_BISECTIONS):
        p = (outside + inside) / 2
        allowed = xlogy(wins, p) + xlog1py(losses, -p) > threshold
        outside, inside = np.where(allowed, outside, p), np.where(allowed, p, inside)
    return outside
