"""Searches for a table's layout: first by its header, then by its cells, and lastly by the options."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxduel.data.cells import Row, heading_key, is_word
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import Layout, TableHead, given_columns
from jaxduel.data.columns.spellings import OUTCOME_HEADINGS, labels_rows
from jaxduel.data.kinds import kinds_allowed
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.advice import not_understood
from jaxduel.data.recognition.layouts import layout_of
from jaxduel.data.recognition.positions import describe_positions, evident_layout, usual_layout, verdicts
from jaxduel.data.recognition.tops import has_header, head_of, without_titles


class TableStart(NamedTuple):
    """A layout, and the number of the last row before its data."""

    layout: Layout
    skipped: int


def known_layout(head: TableHead, options: ReadOptions) -> Layout | None:
    """Returns the layout that the header implies, or None if the header is not recognised."""
    may_be_header = (
        options.columns
        or options.kind == "scores"
        or OUTCOME_HEADINGS.intersection(map(heading_key, head.header))
    )
    return layout_of(head, kinds_allowed(options), options) if may_be_header else None


def by_header(rows: Sequence[Row], options: ReadOptions) -> TableStart | None:
    """Searches the first rows for a known header.

    Any row may be the header. But for scores, or if columns are named by number, only the first row after the
    titles may be.
    """
    names = [name for names in given_columns(options).values() for name in names]
    first_only = (options.kind == "scores" and not names) or (bool(names) and all(map(str.isdigit, names)))
    rows = without_titles(rows) if first_only else rows
    for index, row in enumerate(rows[:1] if first_only else rows):
        if options.columns or first_only or OUTCOME_HEADINGS.intersection(map(heading_key, row.cells)):
            head = head_of(row.cells, rows[index + 1 :])
            if (layout := known_layout(head, options)) and (not first_only or _are_headings(head)):
                return TableStart(layout, row.number)
    return None


def _are_headings(head: TableHead) -> bool:
    cells = list(head.header[: head.width])
    numbered = cells == list(map(str, range(head.width)))
    below = [samples.are_numbers(head.sample(c)) for c in range(len(cells))]
    over_numbers = any(is_word(cell) and numeric for cell, numeric in zip(cells, below, strict=True))
    ids = len(set(cells)) == len(cells) and all(
        cell.isdigit() and not samples.are_whole(head.sample(c)) for c, cell in enumerate(cells) if c
    )
    return len(cells) > 1 and (numbered or over_numbers or (len(cells) > 2 and (ids or labels_rows(head, 0))))


def by_cells(rows: Sequence[Row], options: ReadOptions) -> TableStart | None:
    """Finds the layout of a table without a header. The option `columns` may give columns by number."""
    every, rows = rows, without_titles(rows)
    if not rows or options.kind == "matrix":
        return None
    if any(given_columns(options).values()):
        layout = layout_of(head_of((), rows), kinds_allowed(options), options)
        return layout and TableStart(layout, rows[0].number - 1)
    layout = evident_layout(rows, options)
    return layout and _start_with_notes(layout, every, rows[0], options)


def must_be_log(options: ReadOptions) -> bool:
    return options.kind not in (None, "matrix") or bool(options.columns or options.outcomes)


def by_options(rows: Sequence[Row], options: ReadOptions) -> TableStart:
    """Falls back on the default layout for battles, or raises an error if the rows do not fit it."""
    every, rows = rows, without_titles(rows)
    layout = usual_layout(head_of((), rows))
    if (
        layout is None
        or options.kind not in (None, "battles", "matrix")
        or any(given_columns(options).values())
    ):
        raise not_understood(rows, options)
    if layout.head.width > 2:
        is_verdict = verdicts(layout.head, 0, 1, 2, options)
        if not is_verdict[0] and (
            has_header(rows) or len(set(layout.head.sample(2)) & set(layout.head.sample(1))) > 1
        ):
            raise not_understood(rows, options)
    elif has_header(rows) and len(rows) > 3:
        options.warn(
            f"Row {rows[0].number:,} was read as a battle; if it is a header, set the option columns."
        )
    return _start_with_notes(layout, every, rows[0], options)


def _start_with_notes(layout: Layout, rows: Sequence[Row], first: Row, options: ReadOptions) -> TableStart:
    """Notes the skipped titles and the assumed layout, and returns where the data start."""
    for row in (row for row in rows if row.number < first.number and any(row.cells)):
        ballot = "ranking" in layout.columns and sum(map(bool, row.cells)) > 1
        tell = options.warn if ballot or {*" ".join(row.cells).split()} & {*first.cells} else options.note
        tell(f"Row {row.number:,} was skipped as a title.")
    options.note(f"There is no known header, so {describe_positions(layout)}.")
    return TableStart(layout, first.number - 1)
