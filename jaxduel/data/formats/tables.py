"""Reads rows of cells from any source, as either a log or a matrix."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from jaxduel.data.cells import Row, as_text
from jaxduel.data.columns.records import Piece
from jaxduel.data.columns.roles import WHOLE_ROW, Layout
from jaxduel.data.kinds import read_records
from jaxduel.data.matrices.tables import read_matrix_table
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.advice import could_be_matrix, not_understood
from jaxduel.data.recognition.search import TableStart, by_cells, by_header, by_options, must_be_log
from jaxduel.data.recognition.tops import ROWS_SEARCHED, without_titles
from jaxduel.problem.checks import InputError

_CELLS_IN_PIECE = 2**15
"""Pieces are small, because Python's garbage collector is slow when many rows are held at once."""

NumberedRow = tuple[int, Sequence[Any]]


def read_table(table: Iterable[NumberedRow], options: ReadOptions, battles: bool = False) -> ParseResult:
    """Reads a table. If no layout is recognised, the rows are battles if `battles`, and else a matrix."""
    rows = iter(table)
    first = list(islice(rows, ROWS_SEARCHED))
    top = list(map(as_row, first))
    start = by_header(top, options) or by_cells(top, options)
    if start or battles or must_be_log(options):
        return read_rows(chain(first, rows), start or by_options(top, options), options)
    return read_as_matrix(map(as_row, chain(first, rows)), top, options)


def read_rows(rows: Iterable[NumberedRow], start: TableStart, options: ReadOptions) -> ParseResult:
    body = (row for row in rows if row[0] > start.skipped)
    return read_records(_pieces(body, start.layout, options), start.layout, options)


def read_as_matrix(rows: Iterable[Row], top: list[Row], options: ReadOptions) -> ParseResult:
    """Reads a matrix. If that fails and the first rows, `top`, do not look like one, the error says so."""
    try:
        return read_matrix_table(rows, options)
    except InputError:
        if options.kind is None and (top := without_titles(top)) and not could_be_matrix(top):
            raise not_understood(top, options) from None
        raise


def as_row(row: NumberedRow) -> Row:
    return Row(row[0], list(map(as_text, row[1])))


def _pieces(rows: Iterator[NumberedRow], layout: Layout, options: ReadOptions) -> Iterator[Piece]:
    used, width = layout.used, layout.head.width
    while piece := list(islice(rows, max(1, _CELLS_IN_PIECE // max(1, width)))):
        numbers, cells = zip(*piece, strict=True)
        if used == [WHOLE_ROW]:
            yield numbers, {WHOLE_ROW: [row[0] if width == 1 and len(row) == 1 else row for row in cells]}
            continue
        if not layout.head.header and max(map(len, cells)) > width:
            invalid = [number for number, row in piece if any(map(as_text, row[width:]))]
            if invalid:
                options.warn(f"Row {invalid[0]:,} has more cells than the first rows; those were not read.")
        yield numbers, {c: [row[c] if c < len(row) else None for row in cells] for c in used}
