"""What a column can be, and what a kind of table asks of its columns."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from jaxduel.data.cells import as_text, quoted
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError


class Holds(Enum):
    TEXT = "one column of names, labels or flags"
    NUMBER = "one column of numbers"
    NUMBERS = "any number of columns of numbers"
    NAMES = "one column of lists, or several of names"
    GROUP = "columns whose cells together tell which rows belong together"


ROLES = {
    **dict.fromkeys(("a", "b", "winner", "loser", "a_won", "b_won", "tie", "arm"), Holds.TEXT),
    **dict.fromkeys(("weight", "a_wins", "b_wins", "ties", "total"), Holds.NUMBER),
    **dict.fromkeys(("a_score", "b_score", "win_rate", "preference"), Holds.NUMBER),
    **dict.fromkeys(("options", "ranking"), Holds.NAMES),
    "query": Holds.GROUP,
    "score": Holds.NUMBERS,
}
SEVERAL = [role for role, holds in ROLES.items() if holds not in (Holds.TEXT, Holds.NUMBER)]
"""The roles that can have more than one column."""
WHOLE_ROW = -1
"""Stands for a column whose cell is the list of all the row's cells."""


class Kind(NamedTuple):
    """A kind of table.

    Attributes:
        name: The value of the option kind that it goes by.
        needs: The roles that it must have columns for.
        may_have: Those that it also reads.
        read: From `CodedRecords` and the options.
        verdict: The role whose labels the option outcomes can skip.
        turns: Whether the option transpose makes lower, or later, better.
    """

    name: str
    needs: tuple[str, ...]
    may_have: tuple[str, ...]
    read: Callable[[Any, ReadOptions], ParseResult]
    verdict: str | None = None
    turns: bool = False


class Head(NamedTuple):
    """The top of a table.

    Attributes:
        header: Empty if there is none.
        sample: From a column's index to its first cells under the header.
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

    kind: Kind
    columns: dict[str, list[int]]
    head: Head
    suggested: Mapping[str, list[int]] = {}

    @property
    def used(self) -> list[int]:
        return sorted(self.roles)

    @property
    def roles(self) -> dict[int, str]:
        """That of each column that is used."""
        return {column: role for role, columns in self.columns.items() for column in columns}

    def headings(self, role: str) -> list[str]:
        header = self.head.header
        return [header[column] if header else "" for column in self.columns.get(role, ())]

    def heading(self, role: str) -> str:
        return next(iter(self.headings(role)), "")


def given_columns(options: ReadOptions) -> dict[str, list[str]]:
    """The option columns, with a list for each role. That of a role to ignore is empty."""
    if not isinstance(columns := options.columns or {}, Mapping):
        raise InputError("The option columns must map roles to names, as {'winner': 'choice'} does.")
    given = {}
    for role, names in columns.items():
        if role not in ROLES:
            raise InputError(
                f"The option columns has no role {quoted(str(role))}; it has {', '.join(ROLES)}."
            )
        several = names if hasattr(names, "__iter__") and not isinstance(names, str | bytes) else [names]
        given[role] = [text for text in map(as_text, several) if text]
        if len(given[role]) > 1 and role not in SEVERAL:
            raise InputError(f"The option columns gives several names for {role}; give one.")
    return given
