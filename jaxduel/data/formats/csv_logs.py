"""Reads the rows of a log in delimited text, piece by piece."""

import importlib.util
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxduel.data.columns.records import ROWS_IN_PIECE, Piece
from jaxduel.data.columns.roles import ROLES, CellType, Layout
from jaxduel.data.formats.encodings import BLOCK, lines_of
from jaxduel.data.kinds import read_records
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


class _IrregularError(Exception):
    """The file does not have one row a line, all of one width."""


@dataclass(frozen=True)
class CsvLog:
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
            c for role, columns in self.layout.columns.items() if ROLES[role] not in parsed for c in columns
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
                            row = invalid[0]
                            raise _too_long(row)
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
