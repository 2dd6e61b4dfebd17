"""Counts the pairwise wins and ties in many rankings."""

import numpy as np

_PAIRS_AT_ONCE = 2**18


def count_rankings(
    arms: np.ndarray, merits: np.ndarray, weights: np.ndarray, size: int, unranked: str = "ignore"
) -> tuple[np.ndarray, np.ndarray]:
    """Calls `count_entries` on [n, m] tables with one ranking a row, padded with the arm -1."""
    held = arms >= 0
    return count_entries(held.sum(1), arms[held], merits[held], weights, size, unranked)


def count_entries(
    lengths: np.ndarray,
    arms: np.ndarray,
    merits: np.ndarray,
    weights: np.ndarray,
    size: int,
    unranked: str = "ignore",
) -> tuple[np.ndarray, np.ndarray]:
    """Returns two [K, K] tables: how often the row's arm had more merit than the column's, and equal merit.

    Args:
        lengths: How many entries each ranking has. The rankings are concatenated in `arms` and `merits`.
        weights: How often each ranking counts.
        unranked: "last" to tie the arms that a ranking leaves out behind the others.
    """
    counts, starts = np.zeros(2 * size * size), np.cumsum(lengths) - lengths
    for length in np.unique(lengths[lengths > 1]):
        alike, (i, j) = np.flatnonzero(lengths == length), np.triu_indices(length, 1)
        for some in np.array_split(alike, min(len(alike), 1 + len(alike) * len(i) // _PAIRS_AT_ONCE)):
            entries = starts[some, None] + np.arange(length)
            ranked, merit = arms[entries].astype(np.int32), merits[entries]
            x, y, mine, theirs = ranked[:, i], ranked[:, j], merit[:, i], merit[:, j]
            cells = np.where(mine < theirs, y * size + x, x * size + y) + (mine == theirs) * (size * size)
            np.add.at(counts, cells.ravel(), np.repeat(weights[some], len(i)))
    wins, ties = counts.reshape(2, size, size)
    ties = ties + ties.T
    if unranked == "last":
        appearances = np.bincount(arms, np.repeat(weights, lengths), size)
        wins = appearances[:, None] - wins.T - ties
        ties = np.maximum(weights.sum() - wins - wins.T, 0)
    off_diagonal = 1 - np.eye(size)
    return np.maximum(wins, 0) * off_diagonal, ties * off_diagonal
