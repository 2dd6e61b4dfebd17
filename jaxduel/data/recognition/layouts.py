"""Which kind of table a header belongs to, and which column plays which role."""

from collections.abc import Iterable

from jaxduel.data.cells import folded, heading_key, is_word, listed, squeezed
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import SEVERAL, Head, Kind, Layout, given_columns
from jaxduel.data.columns.spellings import RESULTS, SINGLE, SURE_SIDES
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.headings import suggested_columns
from jaxduel.data.recognition.sides import aligned
from jaxduel.data.recognition.tops import is_matrix
from jaxduel.problem.checks import InputError


def layout_of(head: Head, kinds: Iterable[Kind], options: ReadOptions) -> Layout | None:
    """That of the first of `kinds` that has the columns that it needs, and a use for all that were named."""
    named = named_columns(head, options)
    if named is None:
        return None
    taken = {column for columns in named.values() for column in columns}
    found = aligned(suggested_columns(head, taken, options.kind == "scores") | named, named.keys(), head)
    wanted = {role for role, columns in named.items() if columns}
    for kind in kinds:
        if all(map(found.get, kind.needs)) and wanted <= {*kind.needs, *kind.may_have}:
            layout = Layout(kind, _assigned(kind, found), head, found)
            if wanted or _is_sure(layout) or _is_borne_out(layout, options):
                return _with_one_column_each(layout, wanted)
    return None


def _is_sure(layout: Layout) -> bool:
    """Whether the headings leave no doubt, whatever stands under them."""
    a, b, winner, loser = (heading_key(layout.heading(role)) for role in ("a", "b", "winner", "loser"))
    told = winner in ("winner", *RESULTS) or "a_won" in layout.columns
    return told and ((a, b) in SURE_SIDES or loser == "loser")


def _is_borne_out(layout: Layout, options: ReadOptions) -> bool:
    """Not if this is a matrix or a row of data, whose arms are called as headings are."""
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


def named_columns(head: Head, options: ReadOptions) -> dict[str, list[int]] | None:
    """Where the columns are that the option columns names; None if one is not there."""
    given = given_columns(options)
    header = head.header or list(map(str, range(head.width)))
    keys, named = list(map(squeezed, header)) if given else [], {}
    for role, names in given.items():
        places = [
            [c for c, cell in enumerate(header) if cell == name]
            or [c for c, key in enumerate(keys) if key == squeezed(name)]
            for name in names
        ]
        if not all(places):
            return None
        named[role] = [column for columns in places for column in columns]
    return named


def _assigned(kind: Kind, found: dict[str, list[int]]) -> dict[str, list[int]]:
    """A column that two roles could take goes to the first."""
    columns = {role: found[role] for role in kind.needs}
    for role in kind.may_have:
        if free := [c for c in found.get(role, ()) if not any(c in used for used in columns.values())]:
            columns[role] = free
    return columns


def _with_one_column_each(layout: Layout, named: set[str]) -> Layout:
    """An optional role with several candidates gets none, and a warning later, unless they are sure ones."""
    columns = dict(layout.columns)
    for role, candidates in layout.columns.items():
        if len(candidates) > 1 and role not in SEVERAL:
            sure = role == "weight" and squeezed(layout.heading(role)) in SINGLE[role][0][0]
            if role in layout.kind.needs or role in named or sure:
                raise InputError(
                    f"The columns {listed(layout.headings(role))} could each be the {role}; "
                    "rename one, or choose with the option columns."
                )
            del columns[role]
    return layout._replace(columns=columns)
