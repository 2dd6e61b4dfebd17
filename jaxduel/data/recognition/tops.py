"""Inspects the first rows of a table, for titles, a header, a column of winners or the shape of a matrix."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

from jaxduel.data.cells import Row, folded, is_number, is_units, is_word, label_key
from jaxduel.data.columns import samples
from jaxduel.data.columns.labels import given_labels, is_label
from jaxduel.data.columns.roles import TableHead
from jaxduel.data.options import ReadOptions

ROWS_SEARCHED = 100
"""How many rows are searched for a header, and sampled to guess what each column holds."""


def head_of(header: Sequence[str], body: Sequence[Row]) -> TableHead:
    rows = [row.cells for row in body if any(row.cells) and row.cells != header]
    rows = rows[1:] if header and len(rows) > 1 and is_units(rows[0]) else rows

    @functools.cache
    def sample(column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for cells in rows]

    return TableHead(header, max(map(width_of, [header] if header else rows), default=0), sample)


def width_of(cells: Sequence[str]) -> int:
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def without_titles(rows: Sequence[Row]) -> list[Row]:
    """Drops empty rows and leading titles. A title has one cell, or a different width from the other rows."""
    rows = [row for row in rows if any(row.cells)]
    [(usual, count)] = Counter(width_of(row.cells) for row in rows[1:]).most_common(1) or [(0, 0)]
    even, full = count >= len(rows) - 3 and 2 * count >= len(rows), len(rows[-1].cells) if rows else 0
    while len(rows) > 2 and usual > 1:
        cells = [cell for cell in rows[0].cells if cell]
        fits = width_of(rows[0].cells) == usual or (len(rows[0].cells) == full and len(cells) >= usual)
        if recurs(rows) or not any(map(is_word, cells)) or (len(cells) > 1 and (fits or not even)):
            break
        rows = rows[1:]
    return rows


def recurs(rows: Sequence[Row]) -> bool:
    """Whether a word of the first row appears again. Repeats of that whole row are ignored if possible."""

    def words(row: Row) -> set[str]:
        inside = (re.findall(r"'(.*?)'", cell) if cell[:2] == "['" else [cell] for cell in row.cells)
        return {folded(cell) for cells in inside for cell in cells if is_word(cell)}

    others = [row for row in rows[1:] if row.cells != rows[0].cells] or rows[1:]
    return not words(rows[0]).isdisjoint(set().union(*map(words, others)))


def has_header(rows: Sequence[Row]) -> bool:
    """Whether the first row is a header: words above numbers, or unique words above names that recur."""
    top, below = rows[0].cells, head_of((), rows[1:])
    if not samples.are_words(top) or len(rows) < 2:
        return False
    if any(is_word(cell) and samples.are_numbers(below.sample(c)) for c, cell in enumerate(top)):
        return True
    return (
        not any(map(is_number, top))
        and not recurs(rows)
        and (len(rows) < 3 or recurs(rows[1:]) or recurs(rows[2:]))
    )


def is_matrix(head: TableHead) -> bool:
    """Whether the table is a square of numbers, or its numeric columns are numbered or named like rows."""

    def numeric(column: int) -> bool:
        return not samples.are_words([cell for cell in head.sample(column) if cell.lower() != "x"])

    labels = {folded(cell) for column in range(min(3, head.width)) for cell in head.sample(column)}
    arms = [
        c
        for c, heading in enumerate(head.header)
        if heading and (folded(heading) in labels or heading.isdigit())
    ]
    height = len(head.sample(0)) if head.width else 0
    square = height == head.width or ROWS_SEARCHED - 10 < height < head.width
    return sum(map(numeric, arms[:20])) > 1 or (square and all(map(numeric, range(min(head.width, 20)))))


def verdicts(head: TableHead, a: int, b: int, winner: int, options: ReadOptions) -> list[bool]:
    """Returns, for each of the first rows, whether the column `winner` could say which of a and b won."""
    given, rows = given_labels(options), zip(*map(head.sample, (a, b, winner)), strict=True)
    return [
        label_key(won) in given or is_label(won) or bool(won and folded(won) in (folded(x), folded(y)))
        for x, y, won in rows
    ]
