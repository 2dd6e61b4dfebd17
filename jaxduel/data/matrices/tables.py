"""Locates a matrix's names and numbers in a table of cells."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from jaxduel.data.cells import (
    Row,
    as_number,
    folded,
    is_blank,
    is_number,
    is_word,
    quoted,
    refuse_unclear_marks,
)
from jaxduel.data.matrices.trimming import (
    filled_rows,
    mostly_words,
    not_square,
    without_crosses,
    without_numbering,
    without_standings,
    without_titles,
    without_totals,
    without_units,
)
from jaxduel.data.matrices.values import read_square
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


def read_matrix_table(table: Iterable[Row], options: ReadOptions) -> ParseResult:
    rows, crossed = without_crosses(filled_rows(table))
    rows = without_titles(without_totals(rows, options), options)
    rows = _labels_first(without_numbering(without_units(without_standings(rows, options), options)))
    header, labelled = _find_names(rows)
    body = rows if header is None else rows[1:]
    grid = _as_square([Row(row.number, row.cells[labelled:]) for row in body], header, rows[0])
    if added := _with_games_added(grid):
        grid, options = added, replace(options, values="counts")
    if header and labelled and options.transpose is None and folded(rows[0].cells[0]).startswith("loser"):
        options.warn(
            "The rows are named as the losers, so the columns beat them; the option transpose says so."
        )
        options = replace(options, transpose=True)
    numbers = np.array([_numbers(row, labelled, options.decimal) for row in grid])
    names = [row.cells[0] for row in body] if labelled else header
    if labelled and header is not None:
        numbers = numbers[:, _columns_of([row.cells[0] for row in body], header)]
    if names is None:
        numbers = _with_diagonal(numbers, options)
    percent = any(cell.endswith("%") for row in grid for cell in row.cells)
    points = (
        crossed
        and np.isin(np.nan_to_num(numbers), (0, 0.5, 1)).all()
        and not np.isnan(numbers + numbers.T).all()
    )
    try:
        found = read_square(
            numbers, names, options, "percentages" if percent else "counts" if points else None
        )
    except InputError:
        if (
            not percent
            and np.nanmax(numbers, initial=0) > 1
            and (np.nan_to_num(numbers.diagonal()) == 0).all()
        ):
            refuse_unclear_marks(chain.from_iterable(row.cells for row in grid), options.decimal)
        raise
    if found.counts is not None:
        refuse_unclear_marks(chain.from_iterable(row.cells for row in grid), options.decimal)
    return found


def _labels_first(rows: list[Row]) -> list[Row]:
    """Moves the rows' names to the front, if they stand in another column."""
    body = rows[1:]
    top = [*rows[0].cells, ""] if len(rows[0].cells) == len(body) else rows[0].cells
    if len(body) > 1 and len(top) == len(body) + 1 and all(len(row.cells) == len(top) for row in body):
        for c in (c for c, cell in enumerate(body[0].cells) if c and is_word(cell)):
            if _same_names(top[:c] + top[c + 1 :], [row.cells[c] for row in body]):
                return [
                    Row(n, [cells[c], *cells[:c], *cells[c + 1 :]])
                    for n, cells in [(rows[0].number, top), *body]
                ]
    return rows


def _find_names(rows: list[Row]) -> tuple[list[str] | None, bool]:
    """Returns the columns' names if the first row holds them, and whether the first column holds names."""
    top, side = rows[0].cells, [row.cells[0] for row in rows[1:]]
    cornered = len(top) == len(side) + 1 and not is_number(top[0])
    if (cornered or len(top) == len(side)) and _could_be_names(side) and _same_names(top[cornered:], side):
        return top[cornered:], True
    width = max(len(row.cells) for row in rows)
    blank_corner = not top[0] and any(map(is_word, top)) and any(map(is_word, side))
    headed = blank_corner or mostly_words(top[1:]) or (len(rows) == width + 1 and _could_be_names(top))
    side = side if headed else [top[0], *side]
    labelled = width > 1 and (
        blank_corner or mostly_words(side) or (width == len(side) + 1 and _could_be_names(side))
    )
    return (top[labelled and len(top) == width :] if headed else None), labelled


def _same_names(these: list[str], those: list[str]) -> bool:
    return sorted(map(folded, these)) == sorted(map(folded, those))


def _could_be_names(cells: list[str]) -> bool:
    distinct = len(set(cells)) == len(cells) > 1 and all(cells)
    return distinct and (any(map(is_word, cells)) or all(c.isdigit() or c.isalpha() for c in cells))


def _as_square(grid: list[Row], header: list[str] | None, first: Row) -> list[Row]:
    """Pads the short rows of a triangle. Any other shape that is not square raises an error."""
    size, lengths = len(grid), [len(row.cells) for row in grid]
    rising = [list(range(shortest, size + shortest)) for shortest in (0, 1)]
    if lengths in rising:
        grid = [Row(n, cells + [""] * (size - len(cells))) for n, cells in grid]
    elif lengths[::-1] in rising:
        grid = [Row(n, [""] * (size - len(cells)) + cells) for n, cells in grid]
    width = max((len(row.cells) for row in grid), default=0) if header is None else len(header)
    if width != size:
        raise not_square(first, f"{size:,} rows and {width:,} columns of values")
    for row in grid:
        if len(row.cells) != size and not (row is grid[-1] and len(row.cells) == size - 1):
            raise InputError(
                f"Row {row.number:,} has {len(row.cells)} values for {size} arms; give one for each."
            )
    if len(grid[-1].cells) < size and not all(is_blank(row.cells[i]) for i, row in enumerate(grid[:-1])):
        raise InputError(f"Row {grid[-1].number:,} is one value short; the file may have been cut off.")
    return [Row(n, cells + [""] * (size - len(cells))) for n, cells in grid]


def _with_games_added(grid: list[Row]) -> list[Row] | None:
    """Sums cells such as 1½, 01 and 11, where each character is a game. Returns None for other tables."""
    cells = {cell for row in grid[:100] for cell in row.cells if not is_blank(cell)}
    if not all(re.fullmatch("[01½] ?[01½]", cell) for cell in cells) or not cells - {"10", "11", "1½"}:
        return None
    points = {cell: str(cell.count("1") + cell.count("½") / 2) for cell in cells}
    return [Row(number, [points.get(cell, cell) for cell in row]) for number, row in grid]


def _numbers(row: Row, labelled: bool, decimal: str | None) -> list[float]:
    if decimal != "," and not any("_" in cell for cell in row.cells):
        try:
            return list(map(float, row.cells))
        except ValueError:
            pass
    numbers = []
    for column, cell in enumerate(row.cells, start=1 + labelled):
        if (number := as_number(cell, decimal)) is None:
            raise InputError(f"Row {row.number:,}, column {column} is {quoted(cell)}; put a number there.")
        numbers.append(number)
    return numbers


def _with_diagonal(numbers: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Adds a row and a column to an unnamed triangle that seems to have been written without its diagonal."""
    below, diagonal = np.tri(len(numbers), k=-1, dtype=bool), numbers.diagonal()
    usual = np.isin(diagonal, (0, 0.5, 1, 50, 100)) | np.isnan(diagonal)
    for blank, padding in ((below, ((0, 1), (1, 0))), (below.T, ((1, 0), (0, 1)))):
        if len(numbers) > 1 and np.isnan(numbers[blank]).all() and usual.mean() <= 0.5:
            options.warn(f"The triangle was read as that of {len(numbers) + 1} arms, without its diagonal.")
            return np.pad(numbers, padding, constant_values=np.nan)
    return numbers


def _columns_of(names: list[str], header: list[str]) -> list[int]:
    """Returns each name's column. Case and spacing are ignored, unless they alone tell two arms apart."""
    key = folded if len(set(map(folded, names))) == len(names) else str
    columns = {key(name): column for column, name in enumerate(header)}
    for name in names:
        if key(name) not in columns:
            raise InputError(f"The row {quoted(name)} has no column; give rows and columns the same names.")
    return [columns[key(name)] for name in names]
