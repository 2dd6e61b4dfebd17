"""Logs with two sides and a graded outcome: a win rate, or a preference from 1 to 2."""

import numpy as np

from jaxduel.data.battles.pairs import PairedRows
from jaxduel.data.cells import as_flag, is_blank
from jaxduel.data.columns.labels import TIE, A, B, given_labels
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind
from jaxduel.data.options import ParseResult, ReadOptions

_SKIP = "correct it, or have the option outcomes map it to a, b, tie or skip, as in outcomes={'': 'skip'}"


def _read_rates(records: CodedRecords, options: ReadOptions) -> ParseResult:
    if "total" in records.numbers:
        records = records.only(records.numbers["total"] != 0)
    pairs = PairedRows.of(records, options)
    rates, texts = pairs.records.numbers["win_rate"], pairs.records.texts
    signed = pairs.records.lookup("win_rate", (text == "%" for text in texts))
    guessed = options.values is None and not signed.any() and np.mean(rates > 1) > np.mean(rates < 1) / 2
    if guessed:
        options.note("The win rates were read as percentages.")
    flags = pairs.records.lookup(
        "win_rate", (None if is_blank(text) else as_flag(text) for text in texts), float
    )
    rates = np.where(signed | guessed | (options.values == "percentages"), rates / 100, rates)
    shares = _shares(pairs, "win_rate", np.where(np.isnan(rates), flags, rates), "from 0 to 1, or to 100%")
    return from_rates(pairs, shares)


def from_rates(pairs: PairedRows, shares: np.ndarray) -> ParseResult:
    """Builds a result from side a's `shares` of the wins.

    The result has counts only if the rows have totals or weights, or look like single battles.
    """
    records = pairs.records
    if "total" in records.numbers:
        total = pairs.counts("total")
        return pairs.count_shares(shares * total, (1 - shares) * total, 0, "win rates from {} battles")
    found = pairs.count_shares(shares, 1 - shares, 0, "a log of {} graded battles")
    if "weight" in records.numbers or pairs.table(1).max() > 1 or np.isin(shares, (0, 1)).all():
        return found
    return found._replace(description="win rates", counts=None)


def _read_preferences(records: CodedRecords, options: ReadOptions) -> ParseResult:
    pairs = PairedRows.of(records, options)
    shares = _shares(pairs, "preference", 2 - pairs.records.numbers["preference"], "from 1 (a) to 2 (b)")
    tied = shares == 0.5
    return pairs.count_shares(shares * ~tied, (1 - shares) * ~tied, tied, "a log of {} graded battles")


def _shares(pairs: PairedRows, role: str, shares: np.ndarray, scale: str) -> np.ndarray:
    """Returns side a's share of each win, after applying the labels in the option `outcomes`."""
    given = given_labels(pairs.options)
    for outcome, share in ((A, 1), (B, 0), (TIE, 0.5)):
        if labels := [label for label in given if given[label] == outcome]:
            shares = np.where(pairs.records.labelled(role, labels), share, shares)
    pairs.records.refuse(role, ~((shares >= 0) & (shares <= 1)), f"the scale runs {scale}, so {_SKIP}")
    return shares


RATES = TableKind("battles", ("a", "b", "win_rate"), ("total", "weight"), _read_rates, verdict="win_rate")
PREFERENCES = TableKind(
    "battles", ("a", "b", "preference"), ("weight",), _read_preferences, verdict="preference"
)
