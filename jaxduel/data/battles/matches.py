"""Logs with two sides and a score for each. The higher score wins."""

import numpy as np

from jaxduel.data.battles.flags import flags_in
from jaxduel.data.battles.pairs import PairedRows
from jaxduel.data.columns.labels import TIE, A, B
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

_SCORES = ("a_score", "b_score")


def _read(records: CodedRecords, options: ReadOptions) -> ParseResult:
    lacking = [np.isnan(records.numbers[role]) for role in _SCORES]
    for role, gaps, other_gaps in zip(_SCORES, lacking, lacking[::-1], strict=True):
        digits = records.lookup(role, (any(map(str.isdigit, text)) for text in records.texts))
        records.refuse(role, gaps & (~other_gaps | digits), "give both scores as numbers, or neither")
    options.count_skipped(lacking[0], "Fixtures without a score")
    pairs = PairedRows.of(records.only(~lacking[0]), options)
    a, b = (pairs.records.numbers[role] for role in (_SCORES[::-1] if options.transpose else _SCORES))
    if "weight" in records.numbers and np.array_equal(a + b, pairs.records.numbers["weight"]):
        raise InputError(
            "The scores add up to the weights, so they look like wins. Name them as a_wins and b_wins in the "
            "option columns, or if they are not, pass columns={'weight': None}."
        )
    drawn = (a == b) | flags_in(pairs.records, "tie").astype(bool)
    return pairs.count_outcomes(np.where(drawn, TIE, np.where(a > b, A, B)).astype(np.int8))


MATCHES = TableKind("battles", ("a", "b", *_SCORES), ("tie", "weight"), _read, transposable=True)
