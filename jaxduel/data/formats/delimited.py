"""Text with commas, semicolons, tabs, bars or spaces between its cells. A log is read piece by piece."""

import csv
import importlib.util
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxduel.data.cells import Row, as_text, is_number, is_word, quoted
from jaxduel.data.columns.records import ROWS_IN_PIECE, Piece
from jaxduel.data.columns.roles import ROLES, WHOLE_ROW, CellType, Layout
from jaxduel.data.formats.encodings import BLOCK, lines_of
from jaxduel.data.formats.tables import read_as_matrix, read_rows
from jaxduel.data.kinds import read_records
from jaxduel.data.limits import MOST_ARMS, check_arms, check_size
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.search import TableStart, by_cells, by_header, by_options, must_be_log
from jaxduel.data.recognition.tops import ROWS_SEARCHED
from jaxduel.problem.checks import InputError

_DELIMITERS = ";\t|, "
# A row may start with #1, with a lone # as a heading, or with an error such as #DIV/0!.
_COMMENT = re.compile(r"\s*(#(?![\d,;\t]|N/A|[A-Z/0]+[!?])|%|//|```|\"?sep=.\"?$|\|?( *:?-{3,}:? *\|)+ *$)")
_SIGNED_NAME = re.compile(r'[,;\t|<>=] *"?(#|%|//)\w|^(#)[0-9a-fA-F]{6}\b', re.MULTILINE)
"""A name that starts with a comment sign: a cell that is not first in its row, or a colour."""


def read_delimited(file: IO[bytes], head: str, size: int, options: ReadOptions) -> ParseResult:
    """Finds the delimiter and the layout, and reads the table. `file` is UTF-8, and starts with `head`."""
    lines = list(islice(io.StringIO(head, newline=None), ROWS_SEARCHED))
    if len(lines) == 1 and size > BLOCK:
        raise InputError(f"The first line is over 1 MiB long, which is past the limit of {MOST_ARMS:,} arms.")

    comment = _comment_pattern(head, lines, options)

    def read_log(delimiter: str, start: TableStart) -> ParseResult:
        check_arms(widest := max(len(row.cells) for row in tops[delimiter] if row.number >= start.skipped))
        if start.layout.used != [WHOLE_ROW]:
            return _CsvLog(file, delimiter, *start, widest, options).read()
        with lines_of(file) as text:
            return read_rows(_rows(text, delimiter, comment), start, options)

    tops = {}
    for delimiter in _DELIMITERS:
        tops[delimiter] = _with_corner(_first_rows(lines, delimiter, comment))
        if start := by_header(tops[delimiter], options):
            return read_log(delimiter, start)
    likeliest = _log_delimiter(tops, bool(options.outcomes))
    if start := by_cells(tops[likeliest], options):
        return read_log(likeliest, start)
    if must_be_log(options):
        return read_log(likeliest, by_options(tops[likeliest], options))
    check_size(size)
    with lines_of(file) as text:
        return read_as_matrix(
            _rows(text, _matrix_delimiter(lines, comment), comment), tops[likeliest], options
        )


def _comment_pattern(head: str, lines: list[str], options: ReadOptions) -> re.Pattern[str]:
    """Returns what starts a comment. Where names start with a sign such as #, a comment has a space after it.

    It warns of a line that is skipped as a comment, but may be a row.
    """
    doubtful = [line for line in lines if re.match(r"\s*(#|%|//)\w", line) and _COMMENT.match(line)]
    if not doubtful and not re.search(r"^(#|%|//)\w.*[<>]", head, re.MULTILINE):
        return _COMMENT
    if signs := {cell or colour for cell, colour in _SIGNED_NAME.findall(head)}:
        return re.compile(rf"(?!\s*({'|'.join(signs)})\w){_COMMENT.pattern}")
    cells = [list(map(str.strip, re.split(r"[,;\t|<>]", line))) for line in lines]
    names = {cell for line, own in zip(lines, cells, strict=True) if not _COMMENT.match(line) for cell in own}
    for number, (line, (first, *others)) in enumerate(zip(lines, cells, strict=True), 1):
        is_switched_off = first.lstrip("#%/") in names
        if (
            line in doubtful
            and not is_switched_off
            and any(is_word(cell) and cell in names for cell in others)
        ):
            options.warn(
                f"Row {number:,} starts like a comment. If {quoted(first)} is a name, put quotes around "
                "it; if not, put a space after the sign."
            )
            break
    return _COMMENT


def _with_corner(rows: list[Row]) -> list[Row]:
    """Adds an empty first heading if the header lacks one for the row numbers, as R's output does."""
    body = [row.cells for row in rows[1:] if row.cells]
    numbered = len(body) > 1 and [cells[0] for cells in body] == list(map(str, range(1, len(body) + 1)))
    short = numbered and all(len(cells) == len(rows[0].cells) + 1 and cells[-1] for cells in body)
    return [Row(rows[0].number, ["", *rows[0].cells]), *rows[1:]] if short else rows


def _log_delimiter(tops: dict[str, list[Row]], has_outcomes: bool) -> str:
    """Returns the delimiter that splits the most rows most evenly. A space is the last resort.

    A row such as `x > y` does not count as split, unless the user has given the option `outcomes`.
    """

    def score(delimiter: str) -> tuple[bool, bool, int, int]:
        rows = [row.cells for row in tops[delimiter] if any(row.cells)]
        widths = Counter(
            len(cells) for cells in rows if len(cells) > 1 and (has_outcomes or not {"<", ">"} & {*cells})
        )
        count, usual_width = max(((n, width) for width, n in widths.items()), default=(0, 0))
        return 2 * widths.total() >= len(rows) > 0, delimiter != " ", count, usual_width

    return max(_DELIMITERS, key=score)


def _rows(lines: Iterable[str], delimiter: str, comment: re.Pattern[str]) -> Iterator[Row]:
    def cleaned(line: str) -> str:
        if len(line) > BLOCK:
            check_arms(line.count(delimiter))
        return "" if comment.match(line) else line.replace("\t", " ").strip() if delimiter == " " else line

    reader = csv.reader(map(cleaned, lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, list(map(as_text, cells)))
    except csv.Error as error:
        raise InputError(f"Row {reader.line_num:,} cannot be read ({error}); check its quotes.") from None


def _first_rows(lines: list[str], delimiter: str, comment: re.Pattern[str]) -> list[Row]:
    """Returns the rows before any unreadable one, which may just be cut short or use another delimiter."""
    rows = []
    with suppress(InputError):
        for row in _rows(lines, delimiter, comment):
            rows.append(row)
    return rows


def _matrix_delimiter(lines: list[str], comment: re.Pattern[str]) -> str:
    """Returns the delimiter that finds the most numbers, or else splits the most rows. A space comes last."""
    sample = [line[:2000] for line in lines]

    def score(delimiter: str) -> tuple[bool, int, int]:
        rows = [row.cells for row in _first_rows(sample, delimiter, comment) if len(row.cells) > 1]
        numbers = sum(is_number(cell) and " " not in cell.rstrip("% ") for cells in rows for cell in cells)
        even = numbers >= len(rows) > 1 and all(len(cells) == len(rows[0]) for cells in rows[1:-1])
        return even and delimiter in ";\t|", numbers, 0 if delimiter == " " else len(rows)

    return max(";\t| ,", key=score)


class _IrregularError(Exception):
    """The file does not have one row a line, all of one width."""


@dataclass(frozen=True)
class _CsvLog:
    """A log in a UTF-8 file.

    Attributes:
        skipped: How many lines come before the first vote.
        widest: The most cells in any of the first rows.
    """

    file: IO[bytes]
    delimiter: str
    layout: Layout
    skipped: int
    widest: int
    options: ReadOptions

    def read(self) -> ParseResult:
        """Reads the log with PyArrow if it is installed and the file is regular, and otherwise with pandas.

        PyArrow is several times as fast.
        """
        if self.delimiter != " " and self._width == self.widest and importlib.util.find_spec("pyarrow"):
            with suppress(_IrregularError):
                return read_records(self._by_arrow(), self.layout, self.options)
        return read_records(self._by_pandas(), self.layout, self.options)

    @property
    def _width(self) -> int:
        return max(self.layout.head.width, self.layout.used[-1] + 1)

    @property
    def _text_columns(self) -> list[int]:
        """The columns to read as text, which include numbers only if they may have decimal commas."""
        plain = self.delimiter != ";" and self.options.decimal != ","
        parsed = (CellType.NUMBER, CellType.NUMBERS) if plain else ()
        return [
            c
            for role, columns in self.layout.columns.items()
            if ROLES.get(role) not in parsed
            for c in columns
        ]

    def _by_arrow(self) -> Iterator[Piece]:
        import pyarrow as pa
        from pyarrow import csv

        used = {column: str(column) for column in self.layout.used}
        types = dict.fromkeys(map(str, self._text_columns), pa.dictionary(pa.int32(), pa.string()))
        arrow_options = (
            csv.ReadOptions(column_names=list(map(str, range(self._width)))),
            csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types, include_columns=list(used.values()), null_values=[""], check_utf8=False
            ),
        )
        self.file.seek(0)
        if any(b"\r" in self.file.readline()[:-2] for _ in range(self.skipped)):
            raise _IrregularError
        done = self.skipped
        while block := self.file.read(8 * BLOCK) + self.file.readline():
            try:
                table = csv.read_csv(pa.py_buffer(block), *arrow_options)
            except pa.ArrowInvalid:
                raise _IrregularError from None
            lines = len(table) if b'"' not in block else block.count(b"\n") + (not block.endswith(b"\n"))
            if lines != len(table) or (b'"' in block and f'{self.delimiter} "'.encode() in block):
                raise _IrregularError
            columns = {column: table[name].to_pandas() for column, name in used.items()}
            yield np.arange(done + 1, (done := done + lines) + 1), columns

    def _by_pandas(self) -> Iterator[Piece]:
        spare = range(self._width, max(self._width, self.widest) + 2)  # Text there means a stray delimiter.
        unused = set(range(spare.stop)) - set(self.layout.used)
        # Not "category", for which pandas 3.1 turns 007 into a number.
        types: dict[int, Any] = dict.fromkeys(unused, "S1") | dict.fromkeys(self._text_columns, object)
        with lines_of(self.file) as text, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            for _ in range(self.skipped):
                text.readline()
            try:
                for frame in pd.read_csv(
                    text,
                    sep=r"\s+" if self.delimiter == " " else self.delimiter,
                    names=range(spare.stop),
                    index_col=False,
                    dtype=types,
                    na_filter=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    chunksize=max(1, ROWS_IN_PIECE // spare.stop),
                ):
                    rows = frame.index.to_numpy() + self.skipped + 1
                    for column in spare:
                        invalid = rows[frame[column].to_numpy().astype("S1") != b""]
                        if len(invalid):
                            raise _too_long(invalid[0])
                    yield rows, {column: frame[column] for column in self.layout.used}
            except pd.errors.EmptyDataError:
                return
            except pd.errors.ParserError as error:
                raise self._input_error(str(error)) from None

    def _input_error(self, complaint: str) -> InputError:
        if line := re.search(r"fields in line (\d+)", complaint):
            return _too_long(self.skipped + int(line[1]))
        if start := re.search(r"starting at row (\d+)", complaint):
            return InputError(
                f"A quote in row {self.skipped + int(start[1]) + 1:,} is never closed; close it."
            )
        return InputError(
            f"The rows cannot be read ({complaint.strip()}); check their quotes and delimiters."
        )


def _too_long(row: int) -> InputError:
    return InputError(
        f"Row {row:,} has more cells than the header; put quotes around text that holds the delimiter."
    )
