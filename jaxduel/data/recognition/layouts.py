"""Decides from a header which kind a table is, and which column has which role."""

from collections.abc import Collection, Iterable

from jaxduel.data.cells import folded, heading_key, is_word, label_key, listed
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import SEVERAL, Layout, TableHead, TableKind, given_columns
from jaxduel.data.columns.spellings import MARKS, RESULTS, SINGLE, SURE_SIDES
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.headings import suggested_columns
from jaxduel.data.recognition.tops import is_matrix
from jaxduel.problem.checks import InputError

_PAIRED = (("a_won", "b_won"), ("a_wins", "b_wins"), ("a_score", "b_score"))
_MARKS = (*MARKS, ("h", "a"))


def layout_of(head: TableHead, kinds: Iterable[TableKind], options: ReadOptions) -> Layout | None:
    """Returns the layout for the first of `kinds` that finds its required columns and uses all named ones."""
    named = named_columns(head, options)
    if named is None:
        return None
    taken = {column for columns in named.values() for column in columns}
    found = _aligned_with_sides(
        suggested_columns(head, taken, options.kind == "scores") | named, named.keys(), head
    )
    wanted = {role for role, columns in named.items() if columns}
    for kind in kinds:
        if all(map(found.get, kind.needs)) and wanted <= {*kind.needs, *kind.may_have}:
            layout = Layout(kind, _assigned(kind, found), head, found)
            if wanted or _is_sure(layout) or _is_supported_by_cells(layout, options):
                return _with_one_column_each(layout, wanted)
    return None


def _is_sure(layout: Layout) -> bool:
    """Whether the headings leave no doubt, whatever the cells below them hold."""
    a, b, winner, loser = (heading_key(layout.heading(role)) for role in ("a", "b", "winner", "loser"))
    has_winner = winner in ("winner", *RESULTS) or "a_won" in layout.columns
    return has_winner and ((a, b) in SURE_SIDES or loser == "loser")


def _is_supported_by_cells(layout: Layout, options: ReadOptions) -> bool:
    """Whether the cells fit the layout. They may be a matrix, or a log whose arms are named like headings."""
    head, columns = layout.head, layout.columns
    if layout.kind.name == "scores":
        return True
    arms = [
        head.sample(c) for role in ("a", "b", "loser", "options", "ranking") for c in columns.get(role, ())
    ]
    if any(samples.are_numbers(cells) and any(x % 1 for x in samples.numbers_in(cells)) for cells in arms):
        return False
    names = {folded(cell) for cells in arms for cell in cells if is_word(cell)}
    if not names.isdisjoint(map(folded, layout.headings("winner") + layout.headings("ranking"))):
        return False
    return bool(options.kind) or not is_matrix(head)


def named_columns(head: TableHead, options: ReadOptions) -> dict[str, list[int]] | None:
    """Returns the indices of the columns that the option `columns` names, or None if one is missing."""
    given = given_columns(options)
    header = head.header or list(map(str, range(head.width)))
    keys, named = list(map(label_key, header)) if given else [], {}
    for role, names in given.items():
        places = [
            [c for c, cell in enumerate(header) if cell == name]
            or [c for c, key in enumerate(keys) if key == label_key(name)]
            for name in names
        ]
        if not all(places):
            return None
        named[role] = [column for columns in places for column in columns]
    return named


def _assigned(kind: TableKind, found: dict[str, list[int]]) -> dict[str, list[int]]:
    """Gives each of the kind's roles its columns. A column that two roles could take goes to the first."""
    columns = {role: found[role] for role in kind.needs}
    for role in kind.may_have:
        if free := [c for c in found.get(role, ()) if not any(c in used for used in columns.values())]:
            columns[role] = free
    return columns


def _with_one_column_each(layout: Layout, named: set[str]) -> Layout:
    """Resolves the roles that need one column but have several candidates.

    It is an error if the role is required, was named by the user, or is clearly a weight. Otherwise the role
    gets no column, and a warning follows later.
    """
    columns = dict(layout.columns)
    for role, candidates in layout.columns.items():
        if len(candidates) > 1 and role not in SEVERAL:
            sure = role == "weight" and label_key(layout.heading(role)) in SINGLE[role][0][0]
            if role in layout.kind.needs or role in named or sure:
                raise InputError(
                    f"The columns {listed(layout.headings(role))} could each be the {role}; "
                    "rename one, or choose with the option columns."
                )
            del columns[role]
    return layout._replace(columns=columns)


def _aligned_with_sides(
    found: dict[str, list[int]], named: Collection[str], head: TableHead
) -> dict[str, list[int]]:
    """Matches paired columns, such as the two scores, to sides a and b.

    It goes by marks in their headings, such as home and away, or else by the order of the columns.
    """
    if not (found.get("a") and found.get("b") and head.header):
        return found
    found, (a, b) = dict(found), (found[side][0] for side in "ab")
    own = _marks(head, a, b)
    for first, second in _PAIRED:
        if found.get(first) and found.get(second) and first not in named and second not in named:
            x, y = found[first][0], found[second][0]
            marks = _marks(head, x, y)
            by_order = marks and marks != own and (a > b) != (x > y) and first != "a_won"
            if (marks and marks == own[::-1]) or by_order:
                found[first], found[second] = found[second], found[first]
    for role in {"win_rate", "a_wins"} - {*named, *(["a_wins"] if found.get("b_wins") else [])}:
        key = heading_key(head.header[found[role][0]]) if found.get(role) else ""
        if own and own[1].isdigit() and own[1] in (key[:1], key[-1:]):
            del found[role]  # It is side b's.
    return found


def _marks(head: TableHead, a: int, b: int) -> tuple[str, ...]:
    """Returns the initials of the marks that tell two headings apart, in order, or () if there are none."""
    x, y = heading_key(head.header[a]), heading_key(head.header[b])
    for first, second in (pair[::order] for pair in _MARKS for order in (1, -1)):
        places = (i for i in range(len(x)) if x.startswith(first, i))
        if any(x[:i] + second + x[i + len(first) :] == y for i in places):
            return tuple("a" if mark.startswith("visit") else mark[0] for mark in (first, second))
    return ()
