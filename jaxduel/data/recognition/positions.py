"""Finds the layout of a table that has no header."""

import re
from collections.abc import Sequence

from jaxduel.data.battles.flags import WINNER_LOSER
from jaxduel.data.battles.winners import WINNERS
from jaxduel.data.cells import Row, folded, label_key, listed
from jaxduel.data.columns import samples
from jaxduel.data.columns.labels import given_labels, is_label
from jaxduel.data.columns.roles import WHOLE_ROW, Layout, TableHead, TableKind
from jaxduel.data.options import ReadOptions
from jaxduel.data.rankings.lists import LISTS
from jaxduel.data.rankings.scores import LONG, WIDE
from jaxduel.data.recognition.tops import has_header, head_of


def evident_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """Returns the layout that the cells alone make clear, or None."""
    head = head_of((), rows)
    if options.kind == "scores":
        return None if has_header(rows) else _scores(head)
    if options.kind != "battles" and not options.outcomes and _are_rankings(rows, head, options):
        return Layout(LISTS, {"ranking": [WHOLE_ROW]}, head)
    if options.kind not in (None, "battles"):
        return None
    for first in range(min(2, head.width - 2)):
        sides, is_verdict = (
            (head.sample(first), head.sample(first + 1)),
            verdicts(head, first, first + 1, first + 2, options),
        )
        numbered = len(rows) > head.width + 2 and all(map(samples.are_whole, sides))
        if (
            is_verdict[0]
            and sum(is_verdict) > 0.7 * len(is_verdict)
            and (numbered or all(map(samples.are_words, sides)))
        ):
            if first:
                return _in_order(WINNERS, ("a", "b", "winner"), head, first)
            if head.width == 3 or (head.width == 4 and samples.are_numbers(head.sample(3))):
                return usual_layout(head)
    return None


def usual_layout(head: TableHead) -> Layout | None:
    """Returns the default layout for battles: (winner, loser), or (a, b, winner) with an optional weight."""
    if head.width == 2:
        return _in_order(WINNER_LOSER, ("winner", "loser"), head)
    return (
        _in_order(WINNERS, ("a", "b", "winner", "weight")[: head.width], head)
        if head.width in (3, 4)
        else None
    )


def verdicts(head: TableHead, a: int, b: int, winner: int, options: ReadOptions) -> list[bool]:
    """Returns, for each of the first rows, whether the column `winner` could say which of a and b won."""
    given, rows = given_labels(options), zip(*map(head.sample, (a, b, winner)), strict=True)
    return [
        label_key(won) in given or is_label(won) or bool(won and folded(won) in (folded(x), folded(y)))
        for x, y, won in rows
    ]


def _in_order(kind: TableKind, roles: Sequence[str], head: TableHead, first: int = 0) -> Layout:
    return Layout(kind, {role: [column] for column, role in enumerate(roles, first)}, head)


def _scores(head: TableHead) -> Layout | None:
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
        return (
            samples.are_lists(head.sample(0), "<>,;|" if asked else "<>")
            and not counted
            and (asked or bool({"<", ">"} & {*lists[0][0]}))
        )
    columns = [head.sample(column) for column in range(head.width)]
    if any(re.fullmatch(r"[\[{]('.*'|\d+(, \d+)+)[\]}]", cell) for cells in lists for cell in cells):
        return not has_header(rows) or len(rows) < 4
    if (has_header(rows) and (len(rows) > 3 or samples.are_numbers(columns[0][1:]))) or len(
        {samples.are_words(c) for c in columns if samples.filled(c)}
    ) > 1:
        return False
    firsts, others = set(columns[0]), {cell for cells in lists for cell in cells[1:]}
    if asked:
        return not (
            len(firsts) == len(rows) > 3
            and not firsts & others
            and len(others) < len(rows) * (head.width - 1)
        )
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


def describe_positions(layout: Layout) -> str:
    roles = layout.roles
    if WHOLE_ROW in roles:
        return "each row was read as a ranking, best first"
    names = [roles.get(column, "unused") for column in range(layout.head.width)]
    return f"the columns were read as {', '.join(names) if len(names) < 9 else listed(names)}"
