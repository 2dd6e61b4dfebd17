"""DataFrames whose columns have roles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxduel.data.cells import Row, as_text
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import WHOLE_ROW, Layout, TableHead
from jaxduel.data.formats.tables import as_row
from jaxduel.data.kinds import read_records
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.advice import not_understood
from jaxduel.data.recognition.search import by_cells, by_options, known_layout
from jaxduel.data.recognition.tops import ROWS_SEARCHED


def read_named(frame: pd.DataFrame, options: ReadOptions) -> ParseResult | None:
    """Reads a frame by its headings, and if need be its index's names. Returns None if they are unknown."""
    indexed = options.kind == "scores" and not isinstance(frame.index, pd.RangeIndex)
    layout = None if indexed else _layout(frame, options)
    if layout is None and (indexed or any(frame.index.names)):
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
        layout = _layout(frame, options)
    return layout and _read(frame, layout, options)


def read_unnamed(frame: pd.DataFrame, options: ReadOptions, header: Sequence[str] = ()) -> ParseResult:
    """Reads a frame by the order of its columns. `header` is its unrecognised header, if it has one."""
    top = list(map(as_row, enumerate(frame.head(ROWS_SEARCHED).itertuples(False, None), 1)))
    over_numbers = header and top and samples.are_words(list(header)) and samples.are_numbers(top[0].cells)
    start = None if over_numbers and options.kind == "rankings" else by_cells(top, options)
    usual = len(header) < 5 and not options.columns and options.kind in (None, "battles")
    if start is None and header and not usual:
        raise not_understood([Row(0, list(header)), *top], options)
    return _read(frame, (start or by_options(top, options)).layout, options)


def _layout(frame: pd.DataFrame, options: ReadOptions) -> Layout | None:
    def sample(column: int) -> list[str]:
        return list(map(as_text, frame.iloc[:ROWS_SEARCHED, column]))

    return known_layout(TableHead(list(map(as_text, frame.columns)), frame.shape[1], sample), options)


def _read(frame: pd.DataFrame, layout: Layout, options: ReadOptions) -> ParseResult:
    if layout.used == [WHOLE_ROW]:
        piece = {WHOLE_ROW: list(frame.itertuples(False, None)) if frame.shape[1] > 1 else frame.iloc[:, 0]}
    else:
        piece = {column: frame.iloc[:, column] for column in layout.used}
    return read_records([(np.arange(1, len(frame) + 1), piece)], layout, options)
