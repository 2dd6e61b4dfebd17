"""Excel's .xlsx."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

from jaxduel.data.cells import listed
from jaxduel.data.formats.external import require
from jaxduel.data.formats.tables import NumberedRow, read_table
from jaxduel.data.limits import check_size
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.problem.checks import InputError


def read_workbook(file: IO[bytes], options: ReadOptions) -> ParseResult:
    """Reads the sheet that the option `part` names, or else the only visible one that holds preferences."""
    openpyxl = require("openpyxl", "Excel workbooks")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it does not know.
        with parsing("workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            return _read_sheets(book.worksheets, options)


def _read_sheets(every: list[Any], options: ReadOptions) -> ParseResult:
    sheets = [
        s for s in every if (s.sheet_state == "visible" if options.part is None else s.title == options.part)
    ]
    if not sheets:
        raise InputError(
            f"There is no such sheet; set the option part to one of {listed(s.title for s in every)}."
        )
    read, failures = {}, []
    for sheet in sheets:
        attempt = options.without_messages()
        try:
            read[sheet.title] = read_table(_rows(sheet), attempt), attempt
        except InputError as error:
            failures.append(f"Sheet {sheet.title!r}: {error}")
    if not read:
        raise InputError(" ".join(failures[:3]))
    plain = [title for title, (found, _) in read.items() if _is_matrix_or_winners(found)]
    if len(read) > 1 and len(plain) == 1:
        options.warn(f"Of the sheets {listed(read)}, {plain[0]!r} was read; choose with the option part.")
        read = {plain[0]: read[plain[0]]}
    if len(read) > 1:
        raise InputError(f"The sheets {listed(read)} each hold preferences; choose one with the option part.")
    [(title, (found, attempt))] = read.items()
    options.add_messages_from(attempt)
    if failures:
        options.note(f"Of {len(sheets)} sheets, only {title!r} could be read as preferences.")
    return found


def _is_matrix_or_winners(found: ParseResult) -> bool:
    """Such a sheet is preferred to one of scores or tallies, from which it may have been computed."""
    return found.columns is None or any(role in ("winner", "a_won") for _, role in found.columns)


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    """Yields the non-empty rows, padded to the widest so far, since a workbook stores no empty cells."""
    width = cells = 0
    with parsing("workbook"):
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            width = max(width, len(row))
            check_size(8 * (cells := cells + max(1, width)))
            if any(cell is not None for cell in row):
                yield number, [*row, *[None] * (width - len(row))]
