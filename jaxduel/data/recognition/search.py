"""Searches for a table's layout: first by its header, then by its cells, and lastly by the options."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxduel.data.battles.winners import WINNER_LOSER, WINNERS
from jaxduel.data.cells import Row, folded, is_word, listed
from jaxduel.data.columns import samples
from jaxduel.data.columns.labels import is_label
from jaxduel.data.columns.roles import WHOLE_ROW, Layout, TableHead, TableKind, given_columns
from jaxduel.data.columns.spellings import labels_rows, may_be_header
from jaxduel.data.kinds import kinds_allowed
from jaxduel.data.options import ReadOptions
from jaxduel.data.rankings.lists import LISTS
from jaxduel.data.rankings.scores import LONG, WIDE
from jaxduel.data.recognition.advice import not_understood
from jaxduel.data.recognition.layouts import layout_of, with_filters
from jaxduel.data.recognition.tops import has_header, head_of, verdicts, without_titles


class TableStart(NamedTuple):
    """A layout, and the number of the last row before its data."""

    layout: Layout
    skipped: int


def known_layout(head: TableHead, options: ReadOptions) -> Layout | None:
    """Returns the layout that the header implies, or None if the header is not recognised."""
    is_worth_trying = options.columns or options.kind == "scores" or may_be_header(head.header)
    return layout_of(head, kinds_allowed(options), options) if is_worth_trying else None


def by_header(rows: Sequence[Row], options: ReadOptions) -> TableStart | None:
    """Searches the first rows for a known header.

    Any row may be the header. But for scores, or if columns are named by number, only the first row after the
    titles may be.
    """
    names = [name for names in given_columns(options).values() for name in names]
    first_only = (options.kind == "scores" and not names) or (bool(names) and all(map(str.isdigit, names)))
    rows = without_titles(rows) if first_only else rows
    for index, row in enumerate(rows[:1] if first_only else rows):
        if options.columns or first_only or may_be_header(row.cells):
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
    layout = _evident_layout(rows, options)
    return layout and _start_with_notes(layout, every, rows[0], options)


def must_be_log(options: ReadOptions) -> bool:
    return options.kind not in (None, "matrix") or bool(options.columns or options.outcomes or options.where)


def by_options(rows: Sequence[Row], options: ReadOptions) -> TableStart:
    """Falls back on the default layout for battles, or raises an error if the rows do not fit it."""
    every, rows = rows, without_titles(rows)
    layout = _usual_layout(head_of((), rows))
    other_kind = options.kind not in (None, "battles", "matrix")
    if layout is None or other_kind or any(given_columns(options).values()):
        raise not_understood(rows, options)
    if layout.head.width > 2:
        is_verdict = verdicts(layout.head, 0, 1, 2, options)
        shared_names = set(layout.head.sample(2)) & set(layout.head.sample(1))
        if not is_verdict[0] and (has_header(rows) or len(shared_names) > 1):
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
    options.note(f"There is no known header, so {_describe_positions(layout)}.")
    return TableStart(with_filters(layout, options), first.number - 1)


def _evident_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """Returns the layout that the cells alone make clear, or None."""
    head = head_of((), rows)
    if options.kind == "scores":
        return None if has_header(rows) else _scores_layout(head)
    if options.kind != "battles" and not options.outcomes and _are_rankings(rows, head, options):
        return Layout(LISTS, {"ranking": [WHOLE_ROW]}, head)
    if options.kind not in (None, "battles"):
        return None
    for first in range(min(2, head.width - 2)):
        sides = head.sample(first), head.sample(first + 1)
        is_verdict = verdicts(head, first, first + 1, first + 2, options)
        numbered = len(rows) > head.width + 2 and all(map(samples.are_whole, sides))
        has_winners = is_verdict[0] and sum(is_verdict) > 0.7 * len(is_verdict)
        if has_winners and (numbered or all(map(samples.are_words, sides))):
            if first:
                return _in_order(WINNERS, ("a", "b", "winner"), head, first)
            if head.width == 3 or (head.width == 4 and samples.are_numbers(head.sample(3))):
                return _usual_layout(head)
    return None


def _usual_layout(head: TableHead) -> Layout | None:
    """Returns the default layout for battles: (winner, loser), or (a, b, winner) with an optional weight."""
    if head.width == 2:
        return _in_order(WINNER_LOSER, ("winner", "loser"), head)
    if head.width in (3, 4):
        return _in_order(WINNERS, ("a", "b", "winner", "weight")[: head.width], head)
    return None


def _in_order(kind: TableKind, roles: Sequence[str], head: TableHead, first: int = 0) -> Layout:
    return Layout(kind, {role: [column] for column, role in enumerate(roles, first)}, head)


def _scores_layout(head: TableHead) -> Layout | None:
    numeric = [samples.are_numbers(head.sample(column)) for column in range(head.width)]
    if numeric[1:] == [False, True]:
        return _in_order(LONG, ("query", "arm", "score"), head)
    if head.width < 2 or not all(numeric[1:]):
        return None
    first = not numeric[0] or (head.width > 2 and samples.are_row_numbers(head.sample(0)))
    return Layout(WIDE, {"score": list(range(first, head.width))} | ({"query": [0]} if first else {}), head)


def _are_rankings(rows: Sequence[Row], head: TableHead, options: ReadOptions) -> bool:
    """Whether each row is a ranking.

    No arm may appear twice in a row, and neither end may be a column of something else, such as voters.
    """
    asked, lists = options.kind == "rankings", [[cell for cell in row.cells if cell] for row in rows]
    if head.width == 1:
        counted = any(re.match(r"\d+ ?: ", cells[0]) for cells in lists)
        are_lists = samples.are_lists(head.sample(0), "<>,;|" if asked else "<>")
        return are_lists and not counted and (asked or bool({"<", ">"} & {*lists[0][0]}))
    columns = [head.sample(column) for column in range(head.width)]
    if any(re.fullmatch(r"[\[{]('.*'|\d+(, \d+)+)[\]}]", cell) for cells in lists for cell in cells):
        return not has_header(rows) or len(rows) < 4
    headed = has_header(rows) and (len(rows) > 3 or samples.are_numbers(columns[0][1:]))
    if headed or samples.count_types(columns) > 1:
        return False
    firsts, others = set(columns[0]), {cell for cells in lists for cell in cells[1:]}
    if asked:
        starts_with_voter = len(firsts) == len(rows) > 3 and not firsts & others
        return not (starts_with_voter and len(others) < len(rows) * (head.width - 1))
    lasts, earlier = {cells[-1] for cells in lists}, {cell for cells in lists for cell in cells[:-1]}
    apart = (len(firsts) > 1 and not firsts & others) or (len(lasts) > 1 and not lasts & earlier)
    distinct = all(len(set(map(folded, cells))) == len(cells) for cells in lists)
    labelled = any(map(is_label, lasts - earlier))
    return (
        head.width > 2
        and len(rows) > 1
        and samples.are_words(columns[0])
        and distinct
        and not (apart or labelled or has_header(rows))
    )


def _describe_positions(layout: Layout) -> str:
    roles = layout.roles
    if WHOLE_ROW in roles:
        return "each row was read as a ranking, best first"
    names = [roles.get(column, "unused") for column in range(layout.head.width)]
    return f"the columns were read as {', '.join(names) if len(names) < 9 else listed(names)}"
