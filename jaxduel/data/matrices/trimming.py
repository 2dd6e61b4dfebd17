"""Removes what surrounds a matrix in a table: titles, totals, units, standings and notes."""

import re
from collections.abc import Iterable

from jaxduel.data.cells import (
    SUMMARIES,
    Row,
    as_number,
    folded,
    is_blank,
    is_number,
    is_units,
    is_word,
    listed,
    quoted,
)
from jaxduel.data.limits import MOST_ARMS, check_arms
from jaxduel.data.options import ReadOptions
from jaxduel.problem.checks import InputError

_MARGIN = 100  # Room for titles, labels and notes around the largest matrix.
_CROSS = re.compile(r"[xX*/\\\N{MULTIPLICATION SIGN}\N{BLACK SQUARE}]{1,3}")
_STANDINGS = re.compile(
    r"(#|no|nr|rk|rank|pos|place|rating|rtg|elo|fed|title|points|pts|score|sb|wins|tb\d?)\.?"
)


def filled_rows(table: Iterable[Row]) -> list[Row]:
    """Returns the rows that are not empty, checking the limit on arms as it goes."""
    rows: list[Row] = []
    for row in table:
        if any(row.cells):
            rows.append(row)
            check_arms(sum(map(bool, row.cells)) - _MARGIN)
            if len(rows) > MOST_ARMS + _MARGIN:
                check_arms(len(row.cells))
                raise not_square(rows[0], f"over {MOST_ARMS:,} rows and {len(row.cells)} columns")
    if not rows:
        raise InputError("There are no rows; give a matrix, a log of battles, or rankings.")
    return rows


def without_totals(rows: list[Row], options: ReadOptions) -> list[Row]:
    """Drops a last row or column of totals or remarks, from a table whose rows and columns have names."""
    top, last = rows[0].cells, rows[-1].cells
    names = {folded(row.cells[0]) for row in rows[1:]}
    if len(names & set(map(folded, top[1:]))) < 2 or any(len(row.cells) != len(top) for row in rows):
        return rows
    remarks = folded(top[-1]) not in names and not any(is_number(row.cells[-1]) for row in rows[1:])
    # An arm can have such a name too, but then it ties with itself.
    an_arm = folded(top[-1]) == folded(last[0]) and (
        is_blank(last[-1]) or as_number(last[-1], None) in (0, 0.5, 50)
    )
    if (remarks and top[-1]) or (folded(top[-1]) in SUMMARIES and not an_arm):
        options.note(f"The column {quoted(top[-1])} was skipped.")
        rows = [Row(number, cells[:-1]) for number, cells in rows]
    if folded(last[0]) in SUMMARIES and folded(last[0]) not in map(folded, rows[0].cells):
        options.note(f"The row {quoted(last[0])} was skipped.")
        rows = rows[:-1]
    return rows


def without_titles(rows: list[Row], options: ReadOptions) -> list[Row]:
    """Drops titles above, notes below, a line that gives the number of arms, and empty columns."""

    def is_caption(row: Row) -> bool:
        cells = [cell for cell in row.cells if cell]
        return len(cells) == 1 and is_word(cells[0]) and cells[0] not in labels

    def is_prose(row: Row) -> bool:
        """Whether a row is a title split by the delimiter, with too many or too few words for a header."""
        fits = sum(map(bool, row.cells)) in (len(rows) - 1, len(rows), widest) or not row.cells[0]
        return mostly_words(row.cells) and not fits and widest - 1 <= len(rows) - 1 <= widest + 5

    widest = max((sum(map(bool, row.cells)) for row in rows if not mostly_words(row.cells)), default=0)
    labels = {cell for row in rows[:10] if sum(map(bool, row.cells)) > 1 for cell in row.cells}
    while len(rows) > 2 and (is_caption(rows[0]) or is_prose(rows[0])):
        rows = rows[1:]
    while len(rows) > 2 and is_caption(rows[-1]):
        options.note(f"Row {rows[-1].number:,} was skipped as a note.")
        rows = rows[:-1]
    first = [cell for cell in rows[0].cells if cell]
    if len(first) == 1 and first[0] in (str(len(rows) - 1), str(len(rows) - 2)) and len(rows) > 2:
        rows = rows[1:]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    return [Row(row.number, [row.cells[c] for c in used if c < len(row.cells)]) for row in rows]


def mostly_words(cells: list[str]) -> bool:
    return 2 * sum(map(is_word, cells)) > sum(not is_blank(cell) for cell in cells)


def without_crosses(rows: list[Row]) -> tuple[list[Row], bool]:
    """Blanks a crosstable's marks for "no game", such as X, and also returns whether there were any.

    An arm that is named X is kept.
    """

    def crosses(cells: list[str]) -> list[int]:
        marked = [
            c for c, cell in enumerate(cells[first:], first) if len(cell) < 4 and _CROSS.fullmatch(cell)
        ]
        return (
            marked
            if marked
            and not any(is_word(cell) for cell in cells[marked[0] : -1][1:3] if not _CROSS.fullmatch(cell))
            else []
        )

    first = int(not any(is_number(row.cells[0]) for row in rows[1:]))
    marks = [crosses(row.cells) for row in rows]
    if sum(map(bool, marks)) < 2:
        return rows, False
    labels = {row.cells[0] for row in rows} if first else set()
    marks = [
        [] if len(labels & set(row.cells[1:])) > 1 and not any(map(is_number, row.cells)) else marked
        for row, marked in zip(rows, marks, strict=True)
    ]
    return [
        Row(n, ["-" if c in marked else cell for c, cell in enumerate(cells)])
        for (n, cells), marked in zip(rows, marks, strict=True)
    ], True


def without_standings(rows: list[Row], options: ReadOptions) -> list[Row]:
    """Drops a crosstable's columns of ranks, ratings and points, if that makes the table square."""
    top, names = rows[0].cells, {folded(cell) for row in rows[1:] for cell in row.cells[:4]}
    spare = [
        c
        for c, heading in enumerate(map(folded, top))
        if (_STANDINGS.fullmatch(heading) or heading in SUMMARIES) and heading not in names
    ]
    if not spare or len(top) - len(spare) != len(rows) or not any(map(is_word, top[1:])):
        return rows
    options.note(f"The columns {listed(top[c] for c in spare)} were skipped.")
    return [Row(n, [cell for c, cell in enumerate(cells) if c not in spare]) for n, cells in rows]


def without_units(rows: list[Row], options: ReadOptions) -> list[Row]:
    if (
        len(rows) > 3
        and set(rows[1].cells) <= {"", "-"}
        and mostly_words(rows[0].cells)
        and not rows[1].cells[0]
    ):
        return [rows[0], *rows[2:]]
    if len(rows) < 4 or any(map(is_number, rows[1].cells)) or not any(map(is_word, rows[1].cells[1:])):
        return rows
    if is_units(rows[1].cells[1:]):
        options.note(f"Row {rows[1].number:,} was skipped, since it holds units.")
        return [rows[0], *rows[2:]]
    if len(rows[0].cells) in (len(rows) - 2, len(rows) - 1) and not mostly_words(rows[2].cells[1:]):
        raise InputError(f"Row {rows[1].number:,} holds no numbers; if it holds units or remarks, remove it.")
    return rows


def without_numbering(rows: list[Row]) -> list[Row]:
    """Drops a header that only numbers the opponents, if the rows have names."""
    top, side = rows[0].cells, [row.cells[0] for row in rows[1:]]
    numbered = top[1:] == [str(arm) for arm in range(1, len(rows))] and len(rows) > 2
    return rows[1:] if numbered and not is_number(top[0]) and mostly_words(side) else rows


def not_square(first: Row, shape: str) -> InputError:
    return InputError(
        f"The table is not square, with {shape}; its first row is {listed(first.cells)}. For a matrix, keep "
        f"one row and one column per arm, without totals or notes. For scores of arms on queries, pass "
        "kind='scores'."
    )
