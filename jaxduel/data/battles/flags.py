"""Logs with a winner column and a loser column, or with a 0/1 flag for each side."""

from dataclasses import replace

import numpy as np

from jaxduel.data.battles.pairs import PairedRows
from jaxduel.data.cells import as_flag, heading_key
from jaxduel.data.columns.labels import TIE, A, B, is_tie
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind, given_columns
from jaxduel.data.columns.spellings import RESULTS
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

_REMEDIES = {
    "tie": "put 1 or 0 there, or if the column does not mark ties, pass columns={'tie': None}",
    **dict.fromkeys(
        ("a_won", "b_won"), "put 1 or 0 there, or name tallies as a_wins and b_wins in the option columns"
    ),
}


def flags_in(records: CodedRecords, role: str) -> np.ndarray:
    """Returns a role's column as 0s and 1s. If the table has no such column, all are 0."""
    if role not in records.cells:
        return np.zeros(len(records.rows), np.int8)
    if heading_key(records.layout.heading(role)) in RESULTS:
        return records.lookup(role, map(is_tie, records.texts), np.int8)
    flags = records.lookup(
        role, (-1 if (flag := as_flag(text)) is None else flag for text in records.texts), np.int8
    )
    records.refuse(role, flags < 0, _REMEDIES[role])
    return flags


def without_false_ties(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Drops a guessed tie column if its later rows are not flags. A column "draw" may hold betting odds."""
    layout = records.layout
    if not {"a", "winner", "tie"} <= layout.columns.keys() or "tie" in given_columns(options):
        return records
    if heading_key(layout.heading("tie")) in RESULTS or None not in map(as_flag, records.seen("tie")):
        return records
    columns = {role: held for role, held in layout.columns.items() if role != "tie"}
    cells = {role: held for role, held in records.cells.items() if role != "tie"}
    return replace(records, layout=layout._replace(columns=columns), cells=cells)


def _read_winner_loser(records: CodedRecords, options: ReadOptions) -> ParseResult:
    pairs = PairedRows.of(records, options)
    return pairs.count_outcomes(np.where(flags_in(pairs.records, "tie"), np.int8(TIE), np.int8(A)))


def _read_flags(records: CodedRecords, options: ReadOptions) -> ParseResult:
    pairs = PairedRows.of(records, options)
    a, b, tie = (flags_in(pairs.records, role) for role in ("a_won", "b_won", "tie"))
    invalid = np.flatnonzero(a + b + tie != 1)
    if len(invalid):
        i = invalid[0]
        raise InputError(
            f"Row {pairs.records.rows[i]:,} marks {a[i] + b[i] + tie[i]} outcomes; mark exactly one with a 1."
        )
    return pairs.count_outcomes(b * B + tie * TIE)


WINNER_LOSER = TableKind(
    "battles", ("winner", "loser"), ("tie", "weight"), _read_winner_loser, verdict="winner"
)
FLAGS = TableKind("battles", ("a", "b", "a_won", "b_won"), ("tie", "weight"), _read_flags)
