"""Turns rows with two arms each into win counts."""

from typing import Any, NamedTuple

import numpy as np

from jaxduel.data.cells import shortened
from jaxduel.data.columns.cleaning import arms_in, check_named, counts_in, weights_in
from jaxduel.data.columns.labels import TIE, A, B
from jaxduel.data.columns.records import ROWS_IN_PIECE, CodedRecords
from jaxduel.data.columns.unused import warn_of_tallies
from jaxduel.data.options import ROWS_DESCRIBED, ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


def in_words(a: str, b: str, won: float, lost: float, tied: float) -> str:
    """Says what a row of wins, losses and ties means.

    >>> in_words("oak", "elm", 0, 1, 0), in_words("oak", "elm", 9, 1, 2)
    ('elm beats oak', 'oak beats elm (9 to 1, with 2 tied)')
    """
    a, b = map(shortened, (b, a) if lost > won else (a, b))
    text = f"{a} {'ties with' if won == lost else 'beats'} {b}"
    if sorted((won, lost, tied)) == [0, 0, 1]:
        return text
    ties = f", with {tied:,.6g} tied" if tied else ""
    return f"{text} ({max(won, lost):,.6g} to {min(won, lost):,.6g}{ties})"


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
        first = outcomes[:ROWS_DESCRIBED]
        found = self._result(f"a log of {len(self.a):,} battles", wins, ties)
        return self._with_first_rows(found, (first == A, first == B, first == TIE), weights)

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
        found = self._result(description.format(f"{(won + lost + tied).sum():,.10g}"), won + lost.T, tied)
        return self._with_first_rows(found, (a_wins, b_wins, np.broadcast_to(ties, len(self.a))), weights)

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

    def _with_first_rows(self, found: ParseResult, counts: Any, weights: np.ndarray | None) -> ParseResult:
        """Puts the first rows into words. `counts` is each row's wins for a, wins for b, and ties."""
        lines = []
        for i, row in enumerate(self.records.rows[:ROWS_DESCRIBED]):
            record = (float(x[i]) * (1 if weights is None else weights[i]) for x in counts)
            lines.append(f"row {row:,}: {in_words(self.names[self.a[i]], self.names[self.b[i]], *record)}")
        return found._replace(first_rows=tuple(lines))

    def _result(self, description: str, wins: np.ndarray, ties: np.ndarray) -> ParseResult:
        return self.options.counted(description, self.names, wins, ties + ties.T)
