"""Warns about columns that were not read but may affect the outcome."""

from collections.abc import Iterator

from jaxduel.data.cells import heading_key, quoted
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import WHOLE_ROW, Layout, given_columns
from jaxduel.data.columns.spellings import RESULTS, labels_rows
from jaxduel.data.options import ReadOptions

# For each role whose column went unused: the role to suggest to the user, and what the column may mean.
_MEANINGS = {
    "weight": ("weight", "how often a row happened"),
    "tie": ("tie", "which rows were ties"),
    "ties": ("ties", "how many battles were ties"),
    "a_wins": ("a_wins", "how often side a won"),
    "b_wins": ("b_wins", "how often side b won"),
    "total": ("weight", "how often a row happened"),
    "win_rate": ("win_rate", "side a's share of the wins"),
    "preference": ("preference", "how strongly side b was preferred"),
    "options": ("options", "which other arms were shown"),
    "loser": ("loser", "which arm was the worst, which only a log of winners and losers can use"),
}
_SETTLED_BY = {"ties": "tie", "a_wins": "weight", "b_wins": "a_wins"}


def warn_of_unused(layout: Layout, options: ReadOptions) -> None:
    """Warns of each unused column that has an outcome's heading, or whose cells seem to name the winner."""
    if layout.kind.name == "rankings":
        return
    if layout.kind.name == "scores":
        for column in {*layout.suggested.get("weight", ())} - {*layout.used}:
            options.warn(
                f"The column {quoted(layout.head.name(column))} was not used: each query counts once."
            )
        return
    given, suggested = given_columns(options), layout.suggested
    handled = {*layout.used, *suggested.get("a_won", ()), *suggested.get("b_won", ())}
    handled.update(c for c in suggested.get("tie", ()) if heading_key(layout.head.name(c)) in RESULTS)
    one_battle_a_row = {"winner", "a_won", "a_score"} & layout.columns.keys()
    for role, (option, meaning) in _MEANINGS.items():
        columns = [column for column in suggested.get(role, ()) if column not in handled]
        handled.update(columns)
        is_relevant = layout.kind.name == "choices" if role == "loser" else one_battle_a_row or role == "ties"
        if columns and is_relevant and not {role, option, _SETTLED_BY.get(role)} & given.keys():
            _warn(layout, columns[0], option, f"may say {meaning}", options)
    scored = "a_score" in layout.columns or heading_key(layout.heading("winner")) in ("score", "ft")
    if scored and "winner" not in given:
        arms = [layout.head.sample(layout.columns[side][0]) for side in "ab"]
        for column in (c for c in range(layout.head.width) if c not in handled):
            if samples.are_verdicts(layout.head.sample(column), arms):
                _warn(layout, column, "winner", "may say who won", options)


def warn_of_tallies(layout: Layout, options: ReadOptions) -> None:
    """Warns of unused columns of whole numbers, which may be the counts of rows that look like tallies."""
    if "weight" not in layout.columns and "weight" not in given_columns(options):
        doubt = "holds whole numbers, and may say how often a row happened"
        for column in list(_whole_numbers(layout))[:3]:
            _warn(layout, column, "weight", doubt, options)


def roles_by_column(layout: Layout) -> tuple[tuple[str, str | None], ...]:
    roles = layout.roles
    whole_row = roles.get(WHOLE_ROW)
    return tuple((layout.head.name(c), roles.get(c, whole_row)) for c in range(layout.head.width))


def _whole_numbers(layout: Layout) -> Iterator[int]:
    head, handled = layout.head, {c for role in _MEANINGS for c in layout.suggested.get(role, ())}
    for column in range(head.width):
        if column not in handled and column not in layout.used and not labels_rows(head, column):
            cells = head.sample(column)
            if samples.are_whole(cells) and samples.are_tallies(cells) and len({*cells} - {"", "0"}) > 1:
                yield column


def _warn(layout: Layout, column: int, role: str, doubt: str, options: ReadOptions) -> None:
    name = layout.head.name(column)
    options.warn(
        f"The column {quoted(name)} was not used, but {doubt}. If so, pass columns={{{role!r}: {name!r}}}; "
        f"if not, columns={{{role!r}: None}} says so."
    )
