"""Data in memory: DataFrames, arrays, and the lists and dicts of JSON."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from jaxduel.data.cells import Row, as_text, folded, heading_key, is_word, listed
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import WHOLE_ROW, Layout, TableHead
from jaxduel.data.columns.spellings import ARM_WORDS, QUERIES
from jaxduel.data.formats.nested import Path, cell_at, flat_layout, is_nested, paths_in
from jaxduel.data.formats.tables import NumberedRow, as_row, read_table
from jaxduel.data.kinds import read_records
from jaxduel.data.limits import check_arms, check_cells
from jaxduel.data.matrices.values import read_square
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.advice import not_understood
from jaxduel.data.recognition.search import by_cells, by_options, known_layout, must_be_log
from jaxduel.data.recognition.tops import ROWS_SEARCHED
from jaxduel.problem.checks import InputError

_NAME_KEYS = ("names", "labels", "arms", "models", "items")
_SHAPES = "give a matrix, rows of votes, or records such as {'winner': 'x', 'loser': 'y'}"


def read_object(data: Any, options: ReadOptions) -> ParseResult:
    if isinstance(data, pd.Series) and data.index.nlevels > 1:
        data = data.to_frame("count" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return read_frame(data, options)
    if isinstance(data, Mapping):
        return _read_mapping(data, options)
    if isinstance(data, list | tuple):
        return _read_list(data, options)
    if hasattr(data, "__array__"):
        return read_array(np.asarray(data), options)
    raise InputError(f"A value of type {type(data).__name__} holds no preferences; {_SHAPES}.")


def read_array(array: np.ndarray, options: ReadOptions, names: list[str] | None = None) -> ParseResult:
    if array.dtype.names and array.ndim == 1 and not any(array.dtype[n].shape for n in array.dtype.names):
        return read_frame(pd.DataFrame(array), options)
    if array.ndim != 2 or array.dtype.kind not in "biufOSUT":
        raise InputError(
            f"The array is {array.dtype.name}{list(array.shape)}; give [K, K] numbers, or rows of votes."
        )
    if array.dtype.kind not in "biuf":
        return _read_list(array.tolist(), options)
    tall = len(array) > array.shape[1] and array.shape[1] in (2, 3) and array.dtype.kind in "iu"
    if must_be_log(options) or (tall and options.kind is None):
        return _read_unnamed(pd.DataFrame(array), options)
    return read_square(array, names, options)


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> ParseResult:
    header = list(map(as_text, frame.columns))
    unnamed = header == [str(column) for column in range(len(header))]
    first_cells = [next(filter(is_nested, cells), None) for cells in _object_columns(frame)]
    if (
        not unnamed
        and any(map(is_nested, first_cells))
        and not flat_layout(_frame_head(frame), first_cells, options)
    ):
        records = (dict(zip(header, row, strict=True)) for row in frame.itertuples(False, None))
        return read_items(enumerate(records, 1), options, header)
    if found := _read_named(frame, options):
        return found
    if unnamed and isinstance(frame.index, pd.RangeIndex):
        return read_array(frame.to_numpy(), options)
    if must_be_log(options):
        return _read_unnamed(frame, options, () if unnamed else header)
    indexed = not isinstance(frame.index, pd.RangeIndex)
    if indexed:
        corner = folded(str(frame.index.name))
        header = [corner if corner in ("winner", "loser") else "", *header]
    return read_table(enumerate(chain([header], frame.itertuples(indexed, None))), options)


def read_items(
    records: Iterator[tuple[int, Any]],
    options: ReadOptions,
    keys: list[Any] | None = None,
    battles: bool = False,
) -> ParseResult:
    """Reads (row number, record) pairs. The records are lists, or dicts if `keys` gives the header."""
    if keys:
        first = list(islice(records, ROWS_SEARCHED))
        records = chain(first, records)
        if paths := _paths_needed([record for _, record in first], keys, options):
            keys = list(paths)
            records = ((n, _flattened(record, paths)) for n, record in records)

    def rows() -> Iterator[NumberedRow]:
        exactly = itemgetter(*keys, keys[0]) if keys else None  # Twice, so that one key gives a tuple too.
        if keys is not None:
            yield 0, keys
        for number, record in records:
            if not (_is_list(record) if keys is None else isinstance(record, (dict, Mapping))):
                raise InputError(
                    f"Row {number:,} is not a {'list' if keys is None else 'record'}; {_SHAPES}."
                )
            try:
                cells = record if keys is None else exactly(record)[:-1] if exactly else ()
            except KeyError:
                cells = _values(record, keys or [])
            yield number, cells

    return read_table(rows(), options, battles)


def _paths_needed(top: list[Any], keys: list[Any], options: ReadOptions) -> dict[str, Path] | None:
    """Returns the paths to nested values, unless the records have none, or can be read without them."""
    if not all(isinstance(record, Mapping) for record in top):
        return None
    columns = [[record.get(key) for record in top] for key in keys]
    first_cells = [next(filter(is_nested, cells), None) for cells in columns]
    if not any(map(is_nested, first_cells)) or flat_layout(_head_of(keys, columns), first_cells, options):
        return None
    return paths_in(top, keys, options)


def _flattened(record: Any, paths: dict[str, Path]) -> Any:
    return (
        {name: cell_at(record, path) for name, path in paths.items()}
        if isinstance(record, Mapping)
        else record
    )


def _values(record: Mapping[Any, Any], keys: list[Any]) -> list[Any]:
    loose = {folded(as_text(key)): value for key, value in record.items()}
    return [loose.get(folded(as_text(key))) for key in keys]


def _read_list(items: list[Any] | tuple[Any, ...], options: ReadOptions) -> ParseResult:
    if items and all(isinstance(item, Mapping) for item in items):
        keys = {folded(as_text(key)): key for key in dict.fromkeys(chain.from_iterable(items))}
        return read_items(enumerate(items, 1), options, list(keys.values()))
    if items and all(isinstance(item, list | tuple) for item in items) and options.kind is None:
        cells, widths = list(map(as_text, items[0])), set(map(len, items))
        tall = len(widths) == 1 and len(cells) in (2, 3) and len(items) > len(cells) + 1
        names = all(is_word(as_text(cell)) for item in items[:4] for cell in item[:2])
        whole = tall and all(isinstance(cell, int) for item in items[:100] for cell in item)
        return read_items(enumerate(items, 1), options, battles=names or whole)
    if items and all(isinstance(item, str) and ">" in item for item in items[:1]):
        items = [[item] for item in items]
    return read_items(enumerate(items, 1), options)


def _read_mapping(data: Mapping[Any, Any], options: ReadOptions) -> ParseResult:
    keys = {folded(as_text(key)): key for key in data}
    if options.part is not None and options.part not in data:
        raise InputError(
            f"There is no key {options.part!r}; set the option part to one of {listed(map(str, data))}."
        )
    if {"columns", "data"} <= data.keys() and all(
        _is_list(data.get(k, [])) for k in ("columns", "data", "index")
    ):
        return _read_split(data, options)
    if options.part is None and (found := _read_by_column(data, options)):
        return found
    if options.part is None and len(data) > 1 and all(isinstance(value, Mapping) for value in data.values()):
        first, top = next(iter(data.values())), list(islice(data.values(), ROWS_SEARCHED))
        if _are_known_headings(first, [[record.get(key) for record in top] for key in first], options):
            return _read_list(list(data.values()), options)
        if any(inner in data for value in data.values() for inner in value):
            return _read_nested(data, options)
    tables = [options.part]
    if options.part is None:
        tables = [key for key, value in data.items() if _is_table(value) and key != "schema"]
    if len(tables) != 1:
        remedy = f"set the option part to one of {listed(map(str, tables))}" if tables else _SHAPES
        raise InputError(f"The keys {listed(map(str, data))} hold {len(tables)} tables; {remedy}.")
    table, names = data[tables[0]], next((data[keys[key]] for key in _NAME_KEYS if key in keys), ())
    if options.kind == "scores" and _is_list(names) and len(names) and _is_list(table):
        return _read_split({"columns": names, "data": table}, options)
    if _is_list(names) and _is_list(table) and len(table) == len(names) > 0 and all(map(_is_list, table)):
        return _read_split({"columns": names, "index": names, "data": table}, options)
    return read_object(table, replace(options, part=None))


def _read_split(data: Mapping[str, Any], options: ReadOptions) -> ParseResult:
    """Reads a dict in pandas' orient="split" layout, with the keys "columns", "data" and perhaps "index"."""
    rows, index = list(data["data"]), list(data.get("index", []))
    if len(index) == len(rows) and index != list(range(len(rows))) and all(map(_is_list, rows)):
        rows = [["", *data["columns"]], *([name, *row] for name, row in zip(index, rows, strict=True))]
        return read_items(enumerate(rows), options)
    return read_items(enumerate([list(data["columns"]), *rows]), options)


def _are_known_headings(keys: Iterable[Any], columns: list[Any], options: ReadOptions) -> bool:
    """Whether `keys`, above these columns of cells, are the header of a known kind of table."""
    return known_layout(_head_of(keys, columns), replace(options, where=None)) is not None


def _head_of(keys: Iterable[Any], columns: list[Any]) -> TableHead:
    header = list(map(as_text, keys))
    return TableHead(header, len(columns), lambda c: list(map(as_text, columns[c][:ROWS_SEARCHED])))


def _read_by_column(data: Mapping[Any, Any], options: ReadOptions) -> ParseResult | None:
    """Reads a dict from headings to columns. Returns None if the keys are not a known header."""
    nested = bool(data) and all(isinstance(one, Mapping) for one in data.values())
    if nested:
        rows = dict.fromkeys(chain.from_iterable(data.values()))
        if options.kind == "scores" and {*QUERIES, *ARM_WORDS} & {heading_key(as_text(row)) for row in rows}:
            return None
        check_cells(len(rows) * len(data))
        columns = [list(map(one.get, rows)) for one in data.values()]
    else:
        columns = [
            list(one.values() if isinstance(one, Mapping) else one if _is_list(one) else [one])
            for one in data.values()
        ]
    if not _are_known_headings(data, columns, options):
        return None
    if len(set(map(len, columns))) > 1:
        if any(map(_is_table, data.values())):
            return None
        raise InputError("The log's columns are not lists of one length; give each a value for every battle.")
    found = read_items(enumerate(chain([list(data)], zip(*columns, strict=True))), options)
    if nested and {role for _, role in found.columns or ()} == {"score"}:
        options.warn("The outer keys were read as arms. If they are queries, pass a list of the inner dicts.")
    return found


def _read_nested(data: Mapping[Any, Mapping[Any, Any]], options: ReadOptions) -> ParseResult:
    """Reads a matrix given as data[row][column]."""
    names = list(dict.fromkeys(chain(data, *data.values())))
    check_arms(len(names))
    if options.transpose is None:
        options.warn(
            "Outer keys were read as beating inner keys. pandas writes them the other way by default; "
            "set the option transpose to say which it is."
        )
    rows = [[data.get(row, {}).get(column) for column in names] for row in names]
    return _read_split({"columns": names, "index": list(map(as_text, names)), "data": rows}, options)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | pd.Series) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_table(value: Any) -> bool:
    inside: Iterable[Any] = value.values() if isinstance(value, Mapping) else value if _is_list(value) else ()
    return any(_is_list(item) or isinstance(item, Mapping) for item in inside)


def _read_named(frame: pd.DataFrame, options: ReadOptions) -> ParseResult | None:
    """Reads a frame by its headings, and if need be its index's names. Returns None if they are unknown."""
    indexed = options.kind == "scores" and not isinstance(frame.index, pd.RangeIndex)
    layout = None if indexed else known_layout(_frame_head(frame), options)
    if layout is None and (indexed or any(frame.index.names)):
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
        layout = known_layout(_frame_head(frame), options)
    return layout and _read_columns(frame, layout, options)


def _read_unnamed(frame: pd.DataFrame, options: ReadOptions, header: Sequence[str] = ()) -> ParseResult:
    """Reads a frame by the order of its columns. `header` is its unrecognised header, if it has one."""
    top = list(map(as_row, enumerate(frame.head(ROWS_SEARCHED).itertuples(False, None), 1)))
    over_numbers = header and top and samples.are_words(list(header)) and samples.are_numbers(top[0].cells)
    start = None if over_numbers and options.kind == "rankings" else by_cells(top, options)
    usual = len(header) < 5 and not options.columns and options.kind in (None, "battles")
    if start is None and header and not usual:
        raise not_understood([Row(0, list(header)), *top], options)
    return _read_columns(frame, (start or by_options(top, options)).layout, options)


def _frame_head(frame: pd.DataFrame) -> TableHead:
    def sample(column: int) -> list[str]:
        return list(map(as_text, frame.iloc[:ROWS_SEARCHED, column]))

    return TableHead(list(map(as_text, frame.columns)), frame.shape[1], sample)


def _object_columns(frame: pd.DataFrame) -> Iterator[Any]:
    """Yields the first cells of each column that can hold objects, and no cells for any other."""
    for column, dtype in enumerate(frame.dtypes):
        yield frame.iloc[:ROWS_SEARCHED, column].tolist() if dtype == np.dtype(object) else []


def _read_columns(frame: pd.DataFrame, layout: Layout, options: ReadOptions) -> ParseResult:
    if layout.used == [WHOLE_ROW]:
        piece = {WHOLE_ROW: list(frame.itertuples(False, None)) if frame.shape[1] > 1 else frame.iloc[:, 0]}
    else:
        piece = {column: frame.iloc[:, column] for column in layout.used}
    return read_records([(np.arange(1, len(frame) + 1), piece)], layout, options)
