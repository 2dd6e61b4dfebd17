"""The table of standings, with confidence intervals that stay valid however often they are looked at."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas

_BISECTIONS = 40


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
