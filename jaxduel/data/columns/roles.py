"""The roles that a column can have, and the types that describe a table's kind and layout."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from jaxduel.data.cells import as_text, quoted
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


class CellType(Enum):
    TEXT = "one column of names, labels or flags"
    NUMBER = "one column of numbers"
    NUMBERS = "any number of columns of numbers"
    NAMES = "one column of lists, or several of names"
    GROUP = "columns whose cells together tell which rows belong together"


ROLES = {
    **dict.fromkeys(("a", "b", "winner", "loser", "a_won", "b_won", "tie", "arm"), CellType.TEXT),
    "swapped_winner": CellType.TEXT,
    **dict.fromkeys(("weight", "a_wins", "b_wins", "ties", "total"), CellType.NUMBER),
    **dict.fromkeys(("a_score", "b_score", "a_rank", "b_rank", "win_rate", "preference"), CellType.NUMBER),
    **dict.fromkeys(("options", "ranking"), CellType.NAMES),
    "query": CellType.GROUP,
    **dict.fromkeys(("score", "ranks"), CellType.NUMBERS),
}
SEVERAL = [role for role, holds in ROLES.items() if holds not in (CellType.TEXT, CellType.NUMBER)]
"""The roles that can have more than one column."""
VERDICTS = ("winner", "swapped_winner")
"""These can have several columns too. Each column's verdict then counts as a row of its own."""
FILTER = "where"
"""The role that a layout gives the columns of the option `where`."""
WHOLE_ROW = -1
"""The index of a virtual column, whose cell is the list of all the cells in the row."""


class TableKind(NamedTuple):
    """A kind of table.

    Attributes:
        name: The value of the option `kind` that selects it.
        needs: The roles that it must have columns for.
        may_have: The optional roles that it also reads.
        read: Its reader, which takes `CodedRecords` and the options.
        verdict: The role whose labels the option `outcomes` can mark as rows to skip.
        transposable: Whether the option `transpose` applies, making lower scores or later places better.
    """

    name: str
    needs: tuple[str, ...]
    may_have: tuple[str, ...]
    read: Callable[[Any, ReadOptions], ParseResult]
    verdict: str | None = None
    transposable: bool = False


class TableHead(NamedTuple):
    """The header and first rows of a table.

    Attributes:
        header: The headings. It is empty if there is none.
        sample: Takes a column's index, and returns its first cells under the header.
    """

    header: Sequence[str]
    width: int
    sample: Callable[[int], list[str]]

    def name(self, column: int) -> str:
        return (self.header[column] if column < len(self.header) else "") or str(column)


class Layout(NamedTuple):
    """The kind of a table, and the columns of each role.

    Attributes:
        suggested: The columns that each role's usual headings point to, whether or not they are used.
    """

    kind: TableKind
    columns: dict[str, list[int]]
    head: TableHead
    suggested: Mapping[str, list[int]] = {}

    @property
    def used(self) -> list[int]:
        return sorted(self.roles)

    @property
    def roles(self) -> dict[int, str]:
        """The role of each column that is used."""
        return {column: role for role, columns in reversed(self.columns.items()) for column in columns}

    def headings(self, role: str) -> list[str]:
        header = self.head.header
        return [header[column] if header else "" for column in self.columns.get(role, ())]

    def heading(self, role: str) -> str:
        return next(iter(self.headings(role)), "")


def given_columns(options: ReadOptions) -> dict[str, list[str]]:
    """Returns the option `columns` with a list of headings for each role, empty for one to ignore."""
    if not isinstance(columns := options.columns or {}, Mapping):
        raise InputError("The option columns must map roles to names, as {'winner': 'choice'} does.")
    given = {}
    for role, names in columns.items():
        if role not in ROLES:
            raise InputError(
                f"The option columns has no role {quoted(str(role))}; it has {', '.join(ROLES)}."
            )
        given[role] = [text for text in map(as_text, _as_list(names)) if text]
        if len(given[role]) > 1 and role not in (*SEVERAL, *VERDICTS):
            raise InputError(f"The option columns gives several names for {role}; give one.")
    return given


def given_filters(options: ReadOptions) -> dict[str, list[Any]]:
    """Returns the option `where` with a list of values for each heading. An empty list keeps every row."""
    if not isinstance(where := options.where or {}, Mapping):
        raise InputError("The option where must map headings to values, as {'language': 'en'} does.")
    return {as_text(name): [] if values is None else _as_list(values) for name, values in where.items()}


def _as_list(value: Any) -> list[Any]:
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str | bytes) else [value]
