"""Turns rows with two arms each into win counts."""

from typing import NamedTuple

import numpy as np

from jaxduel.data.columns.cleaning import arms_in, check_named, counts_in, weights_in
from jaxduel.data.columns.labels import TIE, B
from jaxduel.data.columns.records import ROWS_IN_PIECE, CodedRecords
from jaxduel.data.columns.unused import warn_of_tallies
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


class PairedRows(NamedTuple):
    """The rows between two different arms, with those arms as indices into `names`."""

    records: CodedRecords
    names: list[str]
    a: np.ndarray
    b: np.ndarray
    options: ReadOptions

    @classmethod
    def of(cls, records: CodedRecords, options: ReadOptions) -> "PairedRows":
        sides = ("winner", "loser") if "loser" in records.cells else ("a", "b")
        check_named(records, *sides)
        distinct = records.cells[sides[0]] != records.cells[sides[1]]
        if not distinct.any():
            raise InputError("The log holds no battle between two different arms; add some.")
        options.count_skipped(~distinct, "Self-battles")
        names, (a, b) = arms_in(records := records.only(distinct), sides, options)
        return cls(records, names, a, b, options)

    def count_outcomes(self, outcomes: np.ndarray) -> ParseResult:
        """Counts rows that are each one battle, whose outcome is A, B or TIE."""
        weights, size = weights_in(self.records, self.options), len(self.names)
        counts = np.zeros(2 * size * size)
        for start in range(0, len(self.a), ROWS_IN_PIECE):
            rows = slice(start, start + ROWS_IN_PIECE)
            x, y, outcome = self.a[rows].astype(np.int32), self.b[rows].astype(np.int32), outcomes[rows]
            cells = np.where(outcome == B, y * size + x, x * size + y) + (outcome == TIE) * (size * size)
            np.add.at(counts, cells, 1.0 if weights is None else weights[rows])
        wins, ties = counts.reshape(2, size, size)
        if weights is None and self._look_like_tallies(outcomes, wins):
            warn_of_tallies(self.records.layout, self.options)
        return self._result(f"a log of {len(self.a):,} battles", wins, ties)

    def count_shares(
        self, a_wins: np.ndarray, b_wins: np.ndarray, ties: np.ndarray | float, description: str
    ) -> ParseResult:
        """Counts rows that give wins to both sides. `description` has a {} for the number of battles."""
        weights = weights_in(self.records, self.options)
        won, lost, tied = (
            self.table(x * (1 if weights is None else weights)) for x in (a_wins, b_wins, ties)
        )
        mirrored = np.allclose(won, lost.T, rtol=1e-9, atol=0) and np.array_equal(tied, tied.T)
        venues = "home" in "".join(self.records.layout.heading(side) for side in "ab").lower()
        if mirrored and not venues and self.table(1).max() == 1 and (won + lost + tied).max() > 1.5:
            self.options.note(
                "Each pair is listed from both sides, with the same numbers, and was counted once."
            )
            won, lost, tied = won / 2, lost / 2, tied / 2
        return self._result(description.format(f"{(won + lost + tied).sum():,.10g}"), won + lost.T, tied)

    def table(self, values: np.ndarray | float) -> np.ndarray:
        """Returns [K, K]: the sum of `values` over the rows in which arm i is side a and arm j is side b."""
        size = len(self.names)
        cells = self.a.astype(np.int32) * size + self.b
        sums = np.bincount(cells, np.broadcast_to(values, len(self.a)), size**2)
        return sums.reshape(size, size).astype(float)

    def counts(self, role: str, blank: float = np.nan) -> np.ndarray:
        return counts_in(self.records, role, blank) if role in self.records.numbers else np.zeros(len(self.a))

    def _look_like_tallies(self, outcomes: np.ndarray, wins: np.ndarray) -> bool:
        """Whether the rows may be tallies whose count column was not read.

        They may be if every pair is exactly even, or if no row repeats another and some pair has several
        rows.
        """
        if wins.any() and np.array_equal(wins, wins.T):
            return True
        repeats = (self.table(outcomes == outcome).max() > 1 for outcome in np.unique(outcomes))
        if wins.max() > 2 or any(repeats):
            return False
        return self.table(1).max() > 1 or (wins.max() == 1 and (wins * wins.T).any())

    def _result(self, description: str, wins: np.ndarray, ties: np.ndarray) -> ParseResult:
        return self.options.counted(description, self.names, wins, ties + ties.T)
