"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from jaxduel.data.cells import Row, as_text, is_number
from jaxduel.data.columns.roles import WHOLE_ROW
from jaxduel.data.formats.csv_logs import CsvLog
from jaxduel.data.formats.encodings import BLOCK, lines_of
from jaxduel.data.formats.tables import read_as_matrix, read_rows
from jaxduel.data.limits import MOST_ARMS, check_arms, check_size
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.search import TableStart, by_cells, by_header, by_options, must_be_log
from jaxduel.data.recognition.tops import ROWS_SEARCHED
from jaxduel.problem.checks import InputError

_DELIMITERS = ";\t|, "
# A row may start with #1, with a lone # as a heading, or with an error such as #DIV/0!.
_COMMENT = re.compile(r"\s*(#(?![\d,;\t]|N/A|[A-Z/0]+[!?])|%|//|```|\"?sep=.\"?$|\|?( *:?-{3,}:? *\|)+ *$)")


def read_delimited(file: IO[bytes], head: str, size: int, options: ReadOptions) -> ParseResult:
    """Finds the delimiter and the layout, and reads the table. `file` is UTF-8, and starts with `head`."""
    lines = list(islice(io.StringIO(head, newline=None), ROWS_SEARCHED))
    if len(lines) == 1 and size > BLOCK:
        raise InputError(f"The first line is over 1 MiB long, which is past the limit of {MOST_ARMS:,} arms.")

    def read_log(delimiter: str, start: TableStart) -> ParseResult:
        check_arms(widest := max(len(row.cells) for row in tops[delimiter] if row.number >= start.skipped))
        if start.layout.used != [WHOLE_ROW]:
            return CsvLog(file, delimiter, *start, widest, options).read()
        with lines_of(file) as text:
            return read_rows(_rows(text, delimiter), start, options)

    tops = {}
    for delimiter in _DELIMITERS:
        tops[delimiter] = _with_corner(_first_rows(lines, delimiter))
        if start := by_header(tops[delimiter], options):
            return read_log(delimiter, start)
    likeliest = _log_delimiter(tops, bool(options.outcomes))
    if start := by_cells(tops[likeliest], options):
        return read_log(likeliest, start)
    if must_be_log(options):
        return read_log(likeliest, by_options(tops[likeliest], options))
    check_size(size)
    with lines_of(file) as text:
        return read_as_matrix(_rows(text, _matrix_delimiter(lines)), tops[likeliest], options)


def _with_corner(rows: list[Row]) -> list[Row]:
    """Adds an empty first heading if the header lacks one for the row numbers, as R's output does."""
    body = [row.cells for row in rows[1:] if row.cells]
    numbered = len(body) > 1 and [cells[0] for cells in body] == list(map(str, range(1, len(body) + 1)))
    short = numbered and all(len(cells) == len(rows[0].cells) + 1 and cells[-1] for cells in body)
    return [Row(rows[0].number, ["", *rows[0].cells]), *rows[1:]] if short else rows


def _log_delimiter(tops: dict[str, list[Row]], has_outcomes: bool) -> str:
    """Returns the delimiter that splits the most rows most evenly. A space is the last resort.

    A row such as `x > y` does not count as split, unless the user has given the option `outcomes`.

    They do not split `x > y`, unless the user has `has_outcomes` what labels there are.
    """

    def score(delimiter: str) -> tuple[bool, bool, int, int]:
        rows = [row.cells for row in tops[delimiter] if any(row.cells)]
        widths = Counter(
            len(cells) for cells in rows if len(cells) > 1 and (has_outcomes or not {"<", ">"} & {*cells})
        )
        return (
            2 * widths.total() >= len(rows) > 0,
            delimiter != " ",
            *max(((n, w) for w, n in widths.items()), default=(0, 0)),
        )

    return max(_DELIMITERS, key=score)


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    def cleaned(line: str) -> str:
        if len(line) > BLOCK:
            check_arms(line.count(delimiter))
        return "" if _COMMENT.match(line) else line.replace("\t", " ").strip() if delimiter == " " else line

    reader = csv.reader(map(cleaned, lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, list(map(as_text, cells)))
    except csv.Error as error:
        raise InputError(f"Row {reader.line_num:,} cannot be read ({error}); check its quotes.") from None


def _first_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Returns the rows before any unreadable one, which may just be cut short or use another delimiter."""
    rows = []
    try:
        for row in _rows(lines, delimiter):
            rows.append(row)
    except InputError:
        pass
    return rows


def _matrix_delimiter(lines: list[str]) -> str:
    """Returns the delimiter that finds the most numbers, or else splits the most rows. A space comes last."""
    sample = [line[:2000] for line in lines]

    def score(delimiter: str) -> tuple[bool, int, int]:
        rows = [row.cells for row in _first_rows(sample, delimiter) if len(row.cells) > 1]
        numbers = sum(is_number(cell) and " " not in cell.rstrip("% ") for cells in rows for cell in cells)
        even = (
            len(rows) > 1 and all(len(cells) == len(rows[0]) for cells in rows[1:-1]) and numbers >= len(rows)
        )
        return even and delimiter in ";\t|", numbers, 0 if delimiter == " " else len(rows)

    return max(";\t| ,", key=score)
