"""The posterior over preference matrices given win counts, and over their winners.

Each arm has a strength s with a normal prior. A pair's win probability has a Beta prior with mean
sigmoid(s_i - s_j). The spread of the strengths and the concentration of the Beta prior are inferred from the
counts, on a grid that runs from Bradley-Terry to independent uniform pairs. The strengths' posterior is a
Laplace approximation. Given the strengths, each pair's posterior is exact.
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
"""Each is (concentration, prior weight). The last is Bradley-Terry, and 2 gives uniform pairs."""
_MOST_ARMS_FOR_A_GRID, _MIDDLE = 1000, (3, 3)  # With more arms, only the middle of the grid is fitted.
_NEGLIGIBLE = 7  # A grid point is dropped if its log weight is this far below the best.
_FINITE_DIFFERENCE = 1e-3

MOST_ARMS_FOR_POSTERIOR = 300  # With more arms, `facts_about` does not call `winner_posterior`.
_DRAWS, _FEWER_DRAWS, _MANY_ARMS = 4000, 1000, 50
_PAIRS_NAMED = 5
_SURE = 0.99  # No more votes are suggested once one outcome has this probability.
_BATCH = 100  # A pair is judged by what this many new votes would reveal.


class _LaplaceFit(NamedTuple):
    """The strengths' normal posterior at one grid point. `root` is the Cholesky factor of its precision."""

    concentration: float
    strengths: np.ndarray
    root: np.ndarray
    log_weight: float


class MatrixPosterior:
    """The posterior over matrices, given float[K, K] counts of the row's wins over the column."""

    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts = np.asarray(counts, float)
        self._met = np.nonzero(np.triu(counts + counts.T, 1))
        self._record = counts[self._met], counts.T[self._met]
        self._fits = self._likely_fits()
        self._weights = softmax([fit.log_weight for fit in self._fits])

    def among(self, arms: list[int]) -> "MatrixPosterior":
        """Returns the marginal posterior of these arms. Their duels with the other arms still inform it."""

        def marginal(fit: _LaplaceFit) -> _LaplaceFit:
            spread = solve_triangular(fit.root, np.eye(len(fit.root))[:, arms], trans="T")
            precision = np.linalg.inv(spread.T @ spread)
            return fit._replace(strengths=fit.strengths[arms], root=cholesky(precision))

        part = copy.copy(self)
        part._counts, part._fits = self._counts[np.ix_(arms, arms)], list(map(marginal, self._fits))
        return part

    @property
    def mean_matrix(self) -> np.ndarray:
        """The [K, K] posterior mean, with the strengths fixed at their most likely values."""
        won = (self._wins(fit, fit.strengths) for fit in self._fits)
        return np.tensordot(self._weights, [wins / (wins + wins.T) for wins in won], 1)

    def draws(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yields an endless stream of [K, K] matrices sampled from the posterior."""
        upper = np.triu_indices(size := len(self._counts), 1)
        while True:
            fit = self._fits[rng.choice(len(self._fits), p=self._weights)]
            wins = self._wins(fit, fit.strengths + solve_triangular(fit.root, rng.normal(size=size)))
            leads = np.zeros((size, size))
            leads[upper] = rng.beta(wins[upper], wins.T[upper]) - 0.5
            yield 0.5 + (leads - leads.T)

    def _likely_fits(self) -> list[_LaplaceFit]:
        """Fits grid points outwards from the middle and from Bradley-Terry, until weights are negligible."""
        if len(self._counts) > _MOST_ARMS_FOR_A_GRID:
            return [self._fit(*_MIDDLE, np.zeros(len(self._counts)))]
        starts = _MIDDLE, (_MIDDLE[0], len(_CONCENTRATIONS) - 1)
        fits = {point: self._fit(*point, np.zeros(len(self._counts))) for point in starts}
        waiting, likely = set(fits), []
        while waiting:
            waiting.remove(point := max(waiting, key=lambda at: fits[at].log_weight))
            if fits[point].log_weight > max(fit.log_weight for fit in fits.values()) - _NEGLIGIBLE:
                likely.append(fits[point])
                for neighbour in itertools.product(range(len(_SPREADS)), range(len(_CONCENTRATIONS))):
                    if neighbour not in fits and math.dist(neighbour, point) == 1:
                        fits[neighbour] = self._fit(*neighbour, fits[point].strengths)
                        waiting.add(neighbour)
        return likely

    def _wins(self, fit: _LaplaceFit, strengths: np.ndarray) -> np.ndarray:
        """Returns the observed wins plus the prior's pseudo-counts, which are the Beta parameters."""
        return self._counts + _prior_wins(fit.concentration, strengths[:, None] - strengths)

    def _fit(self, row: int, column: int, strengths: np.ndarray) -> _LaplaceFit:
        """Fits the strengths at one grid point, starting from `strengths`."""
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


class WinnerPosterior(NamedTuple):
    """The posterior probability that each arm is a winner, and the pairs that most need more votes.

    Attributes:
        condorcet, borda, copeland: [K] each. Copeland winners can tie, so theirs may sum to more than 1.
        pairs: The pairs where more votes would reveal most about the winner, best first.
    """

    condorcet: np.ndarray
    borda: np.ndarray
    copeland: np.ndarray
    pairs: list[tuple[int, int]]


def winner_posterior(posterior: MatrixPosterior, size: int) -> WinnerPosterior:
    """Estimates the winners' probabilities by sampling matrices.

    The suggested pairs concern the Condorcet winner if there probably is one, and otherwise the Borda winner.
    """
    draws = _DRAWS if size <= _MANY_ARMS else _FEWER_DRAWS
    condorcet, borda = _DrawsByWinner(size), _DrawsByWinner(size)
    copeland, squares = np.zeros(size), np.zeros((size, size))
    for P in itertools.islice(posterior.draws(np.random.default_rng(0)), draws):
        beaten = (P > 0.5).sum(1)
        condorcet.add(int(beaten.argmax()) if beaten.max() == size - 1 else size, P)
        borda.add(int(P.sum(1).argmax()), P)
        copeland += beaten == beaten.max()
        squares += P**2
    draws_by_winner = condorcet if condorcet.sizes[size] < draws / 2 else borda
    return WinnerPosterior(
        condorcet.sizes[:size] / draws,
        borda.sizes[:size] / draws,
        copeland / draws,
        draws_by_winner.informative_pairs(squares),
    )


class _DrawsByWinner:
    """Counts and sums the sampled matrices by their winner. Index K is for those with no winner."""

    def __init__(self, size: int) -> None:
        self.sizes = np.zeros(size + 1)
        self._sums: dict[int, np.ndarray] = {}

    def add(self, winner: int, P: np.ndarray) -> None:
        self.sizes[winner] += 1
        self._sums[winner] = self._sums.get(winner, 0) + P

    def informative_pairs(self, squares: np.ndarray) -> list[tuple[int, int]]:
        """Returns the pairs for which the winner explains the largest share of the variance of new votes.

        `squares` is the sum of P**2 over all draws.
        """
        draws = self.sizes.sum()
        if self.sizes.max() >= _SURE * draws:
            return []
        mean = sum(self._sums.values()) / draws
        variance = squares / draws - mean**2
        between = sum(total**2 / self.sizes[winner] for winner, total in self._sums.items()) / draws - mean**2
        by_chance = variance * (len(self._sums) - 1) / draws
        information = np.triu((between - by_chance) / (variance + (mean * (1 - mean) + 1e-9) / _BATCH), 1)
        best = np.argsort(-information, None, kind="stable")[:_PAIRS_NAMED]
        return [
            divmod(int(at), len(information)) for at in best if information.flat[at] > information.max() / 20
        ]


# Old pickles of `Preferences` use these names. They are not in legacy.py, which would load SciPy on import.
Posterior, _Fit = MatrixPosterior, _LaplaceFit
