"""Which matrices a table of wins allows.

Each arm has a normal strength s. A pair's probability is Beta-distributed around sigmoid(s_i - s_j), with
some concentration. How much strengths vary, and how closely pairs follow them, are learnt from the counts,
over a grid that runs from Bradley-Terry to independent uniform pairs. Strengths have Laplace's approximation;
given them, each pair's posterior is exact.
"""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import betaln, digamma, expit, softmax

from jaxduel.data.bradley_terry import fit_scores

_SPREADS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_CONCENTRATIONS = ((0.5, 1), (2, 2), (6, 1), (20, 1), (60, 1), (200, 1), (1000, 1), (10**5, 8))
"""With their prior weights. Half is on the last, which is Bradley-Terry, and uniform pairs count double."""
_MOST_ARMS_FOR_A_GRID, _MIDDLE, _NEGLIGIBLE = 1000, (3, 3), 7
_FINITE_DIFFERENCE = 1e-3


class _LaplaceFit(NamedTuple):
    """The strengths' normal posterior at one point of the grid. `root` is its precision's Cholesky factor."""

    concentration: float
    strengths: np.ndarray
    root: np.ndarray
    log_weight: float


class MatrixPosterior:
    """Fitted to float[K, K] counts of the row's wins over the column."""

    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts = np.asarray(counts, float)
        self._met = np.nonzero(np.triu(counts + counts.T, 1))
        self._record = counts[self._met], counts.T[self._met]
        fits = (
            self._likely_fits()
            if len(counts) <= _MOST_ARMS_FOR_A_GRID
            else [self._fit(*_MIDDLE, np.zeros(len(counts)))]
        )
        self._fits, self._weights = fits, softmax([fit.log_weight for fit in fits])

    def among(self, arms: list[int]) -> "MatrixPosterior":
        """That of these arms alone, which the others' duels still inform."""

        def cut(fit: _LaplaceFit) -> _LaplaceFit:
            spread = solve_triangular(fit.root, np.eye(len(fit.root))[:, arms], trans="T")
            return fit._replace(
                strengths=fit.strengths[arms], root=cholesky(np.linalg.inv(spread.T @ spread))
            )

        part = copy.copy(self)
        part._counts, part._fits = self._counts[np.ix_(arms, arms)], list(map(cut, self._fits))
        return part

    @property
    def typical(self) -> np.ndarray:
        """[K, K]: the mean matrix at the likeliest strengths."""
        won = (self._wins(fit, fit.strengths) for fit in self._fits)
        return np.tensordot(self._weights, [wins / (wins + wins.T) for wins in won], 1)

    def draws(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Endless [K, K] matrices."""
        upper = np.triu_indices(size := len(self._counts), 1)
        while True:
            fit = self._fits[rng.choice(len(self._fits), p=self._weights)]
            wins = self._wins(fit, fit.strengths + solve_triangular(fit.root, rng.normal(size=size)))
            leads = np.zeros((size, size))
            leads[upper] = rng.beta(wins[upper], wins.T[upper]) - 0.5
            yield 0.5 + (leads - leads.T)

    def _likely_fits(self) -> list[_LaplaceFit]:
        """Spreads over the grid from its middle and from Bradley-Terry, until the weight is negligible."""
        starts = _MIDDLE, (_MIDDLE[0], len(_CONCENTRATIONS) - 1)
        fits = {place: self._fit(*place, np.zeros(len(self._counts))) for place in starts}
        waiting, likely = set(fits), []
        while waiting:
            waiting.remove(place := max(waiting, key=lambda at: fits[at].log_weight))
            if fits[place].log_weight > max(fit.log_weight for fit in fits.values()) - _NEGLIGIBLE:
                likely.append(fits[place])
                for near in itertools.product(range(len(_SPREADS)), range(len(_CONCENTRATIONS))):
                    if near not in fits and math.dist(near, place) == 1:
                        fits[near] = self._fit(*near, fits[place].strengths)
                        waiting.add(near)
        return likely

    def _wins(self, fit: _LaplaceFit, strengths: np.ndarray) -> np.ndarray:
        return self._counts + _prior_wins(fit.concentration, strengths[:, None] - strengths)

    def _fit(self, row: int, column: int, strengths: np.ndarray) -> _LaplaceFit:
        spread, (concentration, prior) = _SPREADS[row], _CONCENTRATIONS[column]
        wins, losses = self._record

        def log_likelihood(margins: np.ndarray) -> float:
            a, b = _prior_wins(concentration, margins), _prior_wins(concentration, -margins)
            return (betaln(a + wins, b + losses) - betaln(a, b)).sum()

        def slope(margins: np.ndarray) -> np.ndarray:
            a, b = _prior_wins(concentration, margins), _prior_wins(concentration, -margins)
            return a * b / (a + b) * (digamma(a + wins) - digamma(a) - digamma(b + losses) + digamma(b))

        def derivatives(margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slopes = slope(margins)
            return slopes, np.maximum(slopes - slope(margins + _FINITE_DIFFERENCE), 0) / _FINITE_DIFFERENCE

        mode = fit_scores(
            self._met, log_likelihood, derivatives, strengths, prior_std=spread, tolerance=1e-3, max_steps=30
        )
        log_weight = mode.log_density + math.log(prior) - np.log(mode.root.diagonal() * spread).sum()
        return _LaplaceFit(concentration, mode.scores, mode.root, log_weight)


def _prior_wins(concentration: float, margins: np.ndarray) -> np.ndarray:
    return concentration * expit(np.clip(margins, -30, 30))


# The names that pickles of `Preferences` from earlier releases hold.
Posterior, _Fit = MatrixPosterior, _LaplaceFit
