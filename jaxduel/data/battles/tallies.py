"""Logs with two sides and how often each won, as counts or as shares."""

import re

import numpy as np

from jaxduel.data.battles.grades import from_rates
from jaxduel.data.battles.pairs import PairedRows
from jaxduel.data.cells import quoted
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

_DESCRIPTION = "tallies of {} battles"


def _read_both(records: CodedRecords, options: ReadOptions) -> ParseResult:
    """Reads rows that give the wins of both sides."""
    pairs = PairedRows.of(records, options)
    won, lost, tied = (pairs.counts(role, blank=0) for role in ("a_wins", "b_wins", "ties"))
    sums, named_as_rate = (
        won + lost + tied,
        re.search("rate|%", records.layout.heading("a_wins"), re.IGNORECASE),
    )
    if named_as_rate or (sums.max() < 1.011 and (won % 0.5).any()) or "%" in records.texts:
        whole = 100 if sums.max() > 1.011 else 1
        pairs.records.refuse("a_wins", sums > 1.011 * whole, f"the row's shares sum to more than {whole}")
        return from_rates(pairs, np.clip(0.5 + (won - lost) / (2 * whole), 0, 1))
    if "total" in records.numbers and not np.allclose(pairs.counts("total", blank=0), sums):
        name = records.layout.heading("total")
        options.warn(
            f"The column {quoted(name)} is not the sum of the wins and ties, and was not used. If it says "
            f"how often a row happened, pass columns={{'weight': {name!r}}}; if not, "
            f"columns={{'total': None}}."
        )
    return pairs.count_shares(won, lost, tied, _DESCRIPTION)


def _read_one(records: CodedRecords, options: ReadOptions) -> ParseResult:
    """Reads rows that give only side a's wins. Side b's come from the total, or from a row of its own."""
    pairs = PairedRows.of(records, options)
    won, tied, name = pairs.counts("a_wins"), pairs.counts("ties", blank=0), records.layout.heading("a_wins")
    if "total" in records.numbers:
        lost = pairs.counts("total") - won - tied
        pairs.records.refuse("a_wins", lost < 0, "that and any ties are more than the total, so correct one")
        return pairs.count_shares(won, lost, tied, _DESCRIPTION)
    rows = pairs.table(1)
    if won.max() <= 1 or not (rows * rows.T).any():
        raise InputError(
            f"The column {quoted(name)} gives side a's wins, but nothing gives side b's. Name them as b_wins "
            f"or total with the option columns; or if 0 means that b won, pass "
            f"columns={{'win_rate': {name!r}}}."
        )
    both_ways = (ties := pairs.table(tied)).any() and np.array_equal(ties, ties.T)
    return pairs.count_shares(won, 0 * won, tied / 2 if both_ways else tied, _DESCRIPTION)


TALLIES = TableKind("battles", ("a", "b", "a_wins", "b_wins"), ("ties", "total", "weight"), _read_both)
OWN_WINS = TableKind("battles", ("a", "b", "a_wins"), ("ties", "total", "weight"), _read_one)
