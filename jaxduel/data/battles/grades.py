"""Two sides, and a share of the win: a win rate, or a preference from 1 to 2."""

import numpy as np

from jaxduel.data.battles.pairs import Pairs
from jaxduel.data.cells import as_flag, is_blank
from jaxduel.data.columns.labels import TIE, A, B, given_labels
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import Kind
from jaxduel.data.options import ParseResult, ReadOptions

_SKIP = "correct it, or have the option outcomes map it to a, b, tie or skip, as in outcomes={'': 'skip'}"


def _read_rates(records: CodedRecords, options: ReadOptions) -> ParseResult:
    if "total" in records.numbers:
        records = records.only(records.numbers["total"] != 0)
    pairs = Pairs.of(records, options)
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


def from_rates(pairs: Pairs, shares: np.ndarray) -> ParseResult:
    """Side a's `shares` give counts where there is a total, or where each is that of one battle."""
    records = pairs.records
    if "total" in records.numbers:
        total = pairs.counts("total")
        return pairs.each_shared(shares * total, (1 - shares) * total, 0, "win rates from {} battles")
    found = pairs.each_shared(shares, 1 - shares, 0, "a log of {} graded battles")
    if "weight" in records.numbers or pairs.table(1).max() > 1 or np.isin(shares, (0, 1)).all():
        return found
    return found._replace(description="win rates", counts=None)


def _read_preferences(records: CodedRecords, options: ReadOptions) -> ParseResult:
    pairs = Pairs.of(records, options)
    shares = _shares(pairs, "preference", 2 - pairs.records.numbers["preference"], "from 1 (a) to 2 (b)")
    tied = shares == 0.5
    return pairs.each_shared(shares * ~tied, (1 - shares) * ~tied, tied, "a log of {} graded battles")


def _shares(pairs: Pairs, role: str, shares: np.ndarray, scale: str) -> np.ndarray:
    """Side a's, with those of the user's labels filled in."""
    given = given_labels(pairs.options)
    for outcome, share in ((A, 1), (B, 0), (TIE, 0.5)):
        if labels := [label for label in given if given[label] == outcome]:
            shares = np.where(pairs.records.labelled(role, labels), share, shares)
    pairs.records.refuse(role, ~((shares >= 0) & (shares <= 1)), f"the scale runs {scale}, so {_SKIP}")
    return shares


RATES = Kind("battles", ("a", "b", "win_rate"), ("total", "weight"), _read_rates, verdict="win_rate")
PREFERENCES = Kind("battles", ("a", "b", "preference"), ("weight",), _read_preferences, verdict="preference")
