"""Cells that the program which wrote a table has spelt in its own way."""

import re
from dataclasses import replace

import numpy as np

from jaxduel.data.cells import is_blank
from jaxduel.data.columns.records import CodedRecords

_OF_ARMS = ("a", "b", "winner", "loser", "options", "ranking")


def with_whole_ids(records: CodedRecords) -> CodedRecords:
    """pandas writes 3 as 3.0 in a column that has a gap. They are one arm, if all arms are whole numbers."""
    roles = [role for role in records.cells if role in _OF_ARMS]
    if not any(text.endswith(".0") for text in records.texts):
        return records
    arms = set(records.seen(*(role for role in roles if role != "winner" or "loser" in roles))) - {""}
    if not all(re.fullmatch(r"\d+(\.0)?", name) for name in arms) or not any(map(str.isdigit, arms)):
        return records
    codes = {text: code for code, text in enumerate(records.texts)}
    same = [codes.setdefault(re.sub(r"^(\d+)\.0$", r"\1", text), len(codes)) for text in records.texts]
    cells = {role: records.lookup(role, same, np.int16) for role in roles}
    return replace(records, texts=list(codes), cells=records.cells | cells)


def without_padding(records: CodedRecords) -> CodedRecords:
    """R fills short rows of names out with NA. It is an arm only if it also comes first, or is chosen."""
    for role in records.cells.keys() & {"options", "ranking"}:
        codes = [code for code, text in enumerate(records.texts) if text and is_blank(text)]
        named = [records.cells[role][:, 0], records.cells.get("winner", ())]
        if padding := [code for code in codes if not any(code in cells for cells in named)]:
            cells = np.where(np.isin(records.cells[role], padding), np.int16(0), records.cells[role])
            records = replace(records, cells=records.cells | {role: cells})
    return records
