"""How sure the winners of a table of wins are, and which votes would make them surer."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxduel.data.posterior import MatrixPosterior

MOST_ARMS_IN_DOUBT = 300
_DRAWS, _FEWER_DRAWS, _MANY_ARMS = 4000, 1000, 50
_PAIRS_NAMED, _SURE, _BATCH = 5, 0.99, 100


class WinnerPosterior(NamedTuple):
    """Each of the first three is [K]: the probability that an arm is such a winner. Copeland winners can tie.

    Attributes:
        pairs: Those where more votes would tell most about the winner, the best first.
    """

    condorcet: np.ndarray
    borda: np.ndarray
    copeland: np.ndarray
    pairs: list[tuple[int, int]]


def winner_posterior(posterior: MatrixPosterior, size: int) -> WinnerPosterior:
    """The winner in question is Condorcet's if there probably is one, and otherwise Borda's."""
    draws = _DRAWS if size <= _MANY_ARMS else _FEWER_DRAWS
    condorcet, borda = _Groups(size), _Groups(size)
    copeland, squares = np.zeros(size), np.zeros((size, size))
    for P in islice(posterior.draws(np.random.default_rng(0)), draws):
        beaten = (P > 0.5).sum(1)
        condorcet.add(int(beaten.argmax()) if beaten.max() == size - 1 else size, P)
        borda.add(int(P.sum(1).argmax()), P)
        copeland += beaten == beaten.max()
        squares += P**2
    asked = condorcet if condorcet.sizes[size] < draws / 2 else borda
    return WinnerPosterior(
        condorcet.sizes[:size] / draws, borda.sizes[:size] / draws, copeland / draws, asked.telling(squares)
    )


class _Groups:
    """The draws by their winner. Those with none come last."""

    def __init__(self, size: int) -> None:
        self.sizes = np.zeros(size + 1)
        self._sums: dict[int, np.ndarray] = {}

    def add(self, winner: int, P: np.ndarray) -> None:
        self.sizes[winner] += 1
        self._sums[winner] = self._sums.get(winner, 0) + P

    def telling(self, squares: np.ndarray) -> list[tuple[int, int]]:
        """Those where the winner explains the largest share of the variance of a batch of new votes."""
        draws = self.sizes.sum()
        if self.sizes.max() >= _SURE * draws:
            return []
        mean = sum(self._sums.values()) / draws
        variance = squares / draws - mean**2
        between = sum(total**2 / self.sizes[winner] for winner, total in self._sums.items()) / draws - mean**2
        by_chance = variance * (len(self._sums) - 1) / draws
        worth = np.triu((between - by_chance) / (variance + (mean * (1 - mean) + 1e-9) / _BATCH), 1)
        best = np.argsort(-worth, None, kind="stable")[:_PAIRS_NAMED]
        return [divmod(int(at), len(worth)) for at in best if worth.flat[at] > worth.max() / 20]
