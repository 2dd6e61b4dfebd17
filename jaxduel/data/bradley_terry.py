"""Newton's method for Bradley-Terry scores.

It is written in NumPy, because `jaxduel.fit`, which trains any model with optax, takes longer to compile
than a large log takes to read.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.special import expit, log_expit


class Mode(NamedTuple):
    """The most probable scores.

    Attributes:
        scores: [K].
        root: [K, K], the upper Cholesky factor of the precision (the negative Hessian) at `scores`.
        log_density: The log posterior density at `scores`, up to a constant.
    """

    scores: np.ndarray
    root: np.ndarray
    log_density: float


def fit_to_wins(wins: np.ndarray, start: np.ndarray, *, prior_std: float, tolerance: float) -> Mode:
    """Calls `fit_scores` for the Bradley-Terry likelihood of [K, K] counts of the row's wins."""
    pairs = np.nonzero(np.triu(wins + wins.T, 1))
    won, lost = wins[pairs], wins.T[pairs]

    def log_likelihood(margins: np.ndarray) -> float:
        return won @ log_expit(margins) + lost @ log_expit(-margins)

    def derivatives(margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, q = expit(margins), expit(-margins)
        return won * q - lost * p, (won + lost) * p * q

    return fit_scores(
        pairs, log_likelihood, derivatives, start, prior_std=prior_std, tolerance=tolerance, max_steps=100
    )


def fit_scores(
    pairs: tuple[np.ndarray, ...],
    log_likelihood: Callable[[np.ndarray], float],
    derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    *,
    prior_std: float,
    tolerance: float,
    max_steps: int,
) -> Mode:
    """Maximises a likelihood of score differences, under a normal prior on each score.

    Args:
        pairs: Two index arrays, i and j, that list each pair of arms that met once.
        log_likelihood: Takes the margins, `scores[i] - scores[j]`.
        derivatives: Takes the margins, and returns the log-likelihood's first derivative and negated second
            derivative with respect to each.
        start: [K], the scores to start from.
        prior_std: The prior's standard deviation. Its mean is 0.
        tolerance: The search stops when a step would raise the log density by less than about this.
        max_steps: The most steps to take.
    """
    i, j = pairs
    size = len(start)

    def log_density(scores: np.ndarray) -> float:
        return log_likelihood(scores[i] - scores[j]) - scores @ scores / (2 * prior_std**2)

    scores, density = start, log_density(start)
    for _ in range(max_steps):
        slopes, curvatures = derivatives(scores[i] - scores[j])
        gradient = np.bincount(i, slopes, size) - np.bincount(j, slopes, size) - scores / prior_std**2
        by_pair = np.zeros((size, size))
        by_pair[i, j] = by_pair[j, i] = curvatures
        by_arm = by_pair.sum(1)
        # With huge counts, rounding would lose the prior's term and leave the precision singular.
        ridge = np.maximum(prior_std**-2, 1e-12 * by_arm)
        root = cholesky(np.diag(by_arm + ridge) - by_pair)
        step = cho_solve((root, False), gradient)
        while step @ gradient > tolerance and not (new_density := log_density(scores + step)) >= density:
            step /= 2
        if step @ gradient <= tolerance:
            break
        scores, density = scores + step, new_density
    return Mode(scores, root, density)
