"""A table's rows, collected piece by piece into arrays of integer codes and numbers."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxduel.data.cells import (
    as_number,
    as_text,
    folded,
    is_blank,
    is_number,
    label_key,
    quoted,
    refuse_unclear_marks,
)
from jaxduel.data.columns.coding import ColumnEncoder
from jaxduel.data.columns.roles import ROLES, CellType, Layout
from jaxduel.data.limits import check_cells, check_votes
from jaxduel.problem.checks import InputError

Piece = tuple[Any, Mapping[int, Any]]
"""A chunk of a table: its row numbers, and its cells in each column that is used."""

ROWS_IN_PIECE = 2**18
NO_VOTES = "The log has a header but no votes; add a row for each battle."


@dataclass(frozen=True)
class CodedRecords:
    """A table's rows. A role with several columns, or with lists, has a second axis.

    Attributes:
        texts: Every distinct cell that is not read as a number. The first is empty.
        cells: For each role, indices into `texts`; 0 for a number.
        numbers: For a numeric role, its values, with NaN for other cells. For a list of names, their places.
            For a group, an index that the group's rows share, or -1 if its cells are empty. A group's texts
            are not kept, but `cells` marks summary rows such as "Mean".
        rows: The rows' numbers in the source.
    """

    layout: Layout
    texts: list[str]
    cells: dict[str, np.ndarray]
    numbers: dict[str, np.ndarray]
    rows: np.ndarray

    def only(self, kept: np.ndarray) -> "CodedRecords":
        """Returns the rows selected by a boolean mask."""
        if kept.all():
            return self
        cells, numbers = ({role: x[kept] for role, x in held.items()} for held in (self.cells, self.numbers))
        return replace(self, cells=cells, numbers=numbers, rows=self.rows[kept])

    def lookup(self, role: str, values: Iterable[Any], dtype: type = bool) -> np.ndarray:
        """Maps a role's cells through `values`, which has one entry for each of `texts`."""
        table: np.ndarray = np.array(list(values), dtype)
        return table[self.cells[role]] if table.any() else np.zeros(self.cells[role].shape, dtype)

    def seen(self, *roles: str) -> list[str]:
        """Returns the distinct texts that occur in the columns of these roles."""
        present = np.zeros(len(self.texts), bool)
        for role in roles:
            present[self.cells[role]] = True
        return [self.texts[code] for code in np.flatnonzero(present)]

    def loose_codes(self) -> np.ndarray:
        """Returns a code for each of `texts`. Texts that differ only in case or spacing share one."""
        codes: dict[str, int] = {}
        return np.array([codes.setdefault(folded(text), len(codes)) for text in self.texts], np.int16)

    def text(self, role: str, index: Any) -> str:
        number = self.numbers[role][index] if ROLES[role] in (CellType.NUMBER, CellType.NUMBERS) else None
        return self.texts[self.cells[role][index]] or as_text(number)

    def blank(self, role: str) -> np.ndarray:
        return self.lookup(role, map(is_blank, self.texts)) & np.isnan(self.numbers[role])

    def labelled(self, role: str, labels: Collection[str]) -> np.ndarray:
        """Returns which rows have one of these normalised labels. "" also matches NA, unless NA is an arm."""
        arms = self.seen(*self.cells.keys() & {"a", "b", "loser", "options"}) if "" in labels else []
        hits = (
            label_key(t) in labels or ("" in labels and is_blank(t) and t not in arms) for t in self.texts
        )
        if role not in self.numbers:
            return self.lookup(role, hits)
        numbers = self.numbers[role]
        wanted = [as_number(label, None) or 0 for label in labels if is_number(label)]
        return (self.lookup(role, hits) & np.isnan(numbers)) | np.isin(numbers, wanted)

    def with_text(self, role: str, rows: np.ndarray, text: str) -> "CodedRecords":
        cells = self.cells | {role: np.where(rows, np.int16(len(self.texts)), self.cells[role])}
        return replace(self, texts=[*self.texts, text], cells=cells)

    def refuse(self, role: str, wrong: np.ndarray, remedy: str) -> None:
        """Raises an `InputError` that quotes the first cell marked in `wrong`, if there is one."""
        invalid = np.argwhere(wrong)
        if len(invalid):
            index = invalid[0]
            heading = self.layout.headings(role)[index[-1] if len(index) > 1 else 0]
            raise InputError(
                f"Row {self.rows[index[0]]:,} has {quoted(self.text(role, tuple(index)))} "
                f"{f'under {quoted(heading)}' if heading else f'for {role}'}; {remedy}."
            )


def gather(pieces: Iterable[Piece], layout: Layout, decimal: str | None) -> CodedRecords:
    """Encodes the pieces of a table, and joins them."""
    coder, rows, count = ColumnEncoder(decimal), [], 0
    cells: dict[str, list[np.ndarray]] = {role: [] for role in layout.columns}
    numbers: dict[str, list[np.ndarray]] = {
        role: [] for role in layout.columns if ROLES[role] != CellType.TEXT
    }
    for row_numbers, piece in pieces:
        check_votes(count := count + len(row_numbers))
        rows.append(np.asarray(row_numbers, np.int32))
        for role, columns in layout.columns.items():
            check_cells(count * len(columns))
            try:
                codes, values = coder.code(role, [piece[column] for column in columns])
            except (TypeError, NotImplementedError):
                raise InputError(
                    f"The column for {role} holds lists or objects; give one name or label a cell."
                ) from None
            cells[role].append(codes)
            numbers.get(role, []).append(values)
    if not count:
        raise InputError(NO_VOTES)
    refuse_unclear_marks(sorted(coder.counts), decimal)
    # Each role's pieces are freed as soon as they are joined.
    all_cells = {role: _joined(cells.pop(role)) for role in list(cells)}
    all_numbers = {role: _joined(numbers.pop(role)) for role in list(numbers)}
    return CodedRecords(layout, list(coder.codes), all_cells, all_numbers, np.concatenate(rows))


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenates the pieces of a role, padding lists to the longest."""
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    width = max(part.shape[1] for part in parts)
    check_cells(width * sum(map(len, parts)))
    return np.concatenate([np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts])
