"""Cleans a table's rows, and extracts their arms, counts, weights and flags."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from jaxduel.data.cells import as_flag, folded, heading_key, is_blank, is_summary, is_units, listed
from jaxduel.data.columns.labels import SKIP, given_labels, is_tie
from jaxduel.data.columns.records import NO_VOTES, CodedRecords
from jaxduel.data.columns.roles import ROLES, CellType, given_columns
from jaxduel.data.columns.spellings import RESULTS
from jaxduel.data.columns.unused import warn_of_tallies
from jaxduel.data.limits import check_arms
from jaxduel.data.options import ReadOptions
from jaxduel.problem.checks import InputError

_ARM_ROLES = ("a", "b", "winner", "loser", "options", "ranking")
_FLAG_REMEDIES = {
    "tie": "put 1 or 0 there, or if the column does not mark ties, pass columns={'tie': None}",
    **dict.fromkeys(
        ("a_won", "b_won"), "put 1 or 0 there, or name tallies as a_wins and b_wins in the option columns"
    ),
}


def clean(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Runs the steps that every kind of table needs before it is read."""
    records = _data_rows(records, options)
    records = _with_whole_ids(_without_padding(records))
    return _without_skipped(_without_false_ties(records, options), options)


def _data_rows(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Drops empty rows, comments, totals, horizontal rules, units and repeats of the header."""
    layout, texts = records.layout, records.texts
    columns = [
        (cells, heading)
        for role in sorted(layout.columns, key=layout.columns.__getitem__)
        if ROLES[role] != CellType.GROUP
        for cells, heading in zip(np.atleast_2d(records.cells[role].T), layout.headings(role), strict=False)
    ]

    def where(column: int, passes: list[bool]) -> np.ndarray:
        return np.array(passes)[columns[column][0]] if any(passes) else np.zeros(len(records.rows), bool)

    skipped = where(
        0, [text[:1] in ("", "#", "`") or (len(columns) > 1 and is_summary(text)) for text in texts]
    )
    for column in range(1, len(columns) if skipped.any() else 1):
        skipped &= where(column, [text in ("", "-", "%") for text in texts])
    if skipped.any():
        skipped &= ~_has_data(records)
    rule = [bool(re.fullmatch(":?-{3,}:?", text)) for text in texts]
    skipped |= where(0, rule) & where(len(columns) > 1, rule)
    if layout.head.header and all(heading in texts for _, heading in columns):
        skipped |= np.logical_and.reduce([cells == texts.index(heading) for cells, heading in columns])
    records = records.only(~skipped)
    if not len(records.rows):
        raise InputError(NO_VOTES)
    if layout.head.header and _starts_with_units(records):
        options.note(f"Row {records.rows[0]:,} was skipped, since it holds units.")
        return records.only(records.rows != records.rows[0])
    return records


def _has_data(records: CodedRecords) -> np.ndarray:
    """Returns which rows hold a score, or a list of several names, and so are data however they start."""
    if "score" in records.numbers:
        return ~np.isnan(records.numbers["score"]).all(1)
    lists = [cells[:, 1:].any(1) for cells in records.cells.values() if cells.ndim > 1]
    return np.logical_or.reduce([np.zeros(len(records.rows), bool), *lists])


def _starts_with_units(records: CodedRecords) -> bool:
    first = np.concatenate([np.ravel(cells[0]) for cells in records.cells.values()])
    numbers = [
        x[0] for role, x in records.numbers.items() if ROLES[role] in (CellType.NUMBER, CellType.NUMBERS)
    ]
    if not is_units([records.texts[code] for code in first]) or not all(np.isnan(x).all() for x in numbers):
        return False
    names = [code for code in first if code and records.texts[code] != "%"]
    recurring = (np.isin(cells[1:], names).any() for cells in records.cells.values())
    return len(records.rows) > 1 and not any(recurring)


def _with_whole_ids(records: CodedRecords) -> CodedRecords:
    """Merges 3 and 3.0, which pandas writes in a column with gaps, if all arms are whole numbers."""
    roles = [role for role in records.cells if role in _ARM_ROLES]
    if not any(text.endswith(".0") for text in records.texts):
        return records
    arms = set(records.seen(*(role for role in roles if role != "winner" or "loser" in roles))) - {""}
    if not all(re.fullmatch(r"\d+(\.0)?", name) for name in arms) or not any(map(str.isdigit, arms)):
        return records
    codes = {text: code for code, text in enumerate(records.texts)}
    same = [codes.setdefault(re.sub(r"^(\d+)\.0$", r"\1", text), len(codes)) for text in records.texts]
    cells = {role: records.lookup(role, same, np.int16) for role in roles}
    return replace(records, texts=list(codes), cells=records.cells | cells)


def _without_padding(records: CodedRecords) -> CodedRecords:
    """Blanks the NA with which R pads short rows of names. NA stays an arm if it ever comes first or wins."""
    for role in records.cells.keys() & {"options", "ranking"}:
        codes = [code for code, text in enumerate(records.texts) if text and is_blank(text)]
        named = [records.cells[role][:, 0], records.cells.get("winner", ())]
        if padding := [code for code in codes if not any(code in cells for cells in named)]:
            cells = np.where(np.isin(records.cells[role], padding), np.int16(0), records.cells[role])
            records = replace(records, cells=records.cells | {role: cells})
    return records


def _without_false_ties(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Drops a guessed tie column if its later rows are not flags. A column "draw" may hold betting odds."""
    layout = records.layout
    if not {"a", "winner", "tie"} <= layout.columns.keys() or "tie" in given_columns(options):
        return records
    if heading_key(layout.heading("tie")) in RESULTS or None not in map(as_flag, records.seen("tie")):
        return records
    columns = {role: held for role, held in layout.columns.items() if role != "tie"}
    cells = {role: held for role, held in records.cells.items() if role != "tie"}
    return replace(records, layout=layout._replace(columns=columns), cells=cells)


def _without_skipped(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Drops the rows whose verdict the option `outcomes` maps to "skip"."""
    labels = [label for label, outcome in given_labels(options).items() if outcome == SKIP]
    if not labels or (role := records.layout.kind.verdict) is None:
        return records
    skipped = records.labelled(role, labels)
    if "tie" in records.cells:
        skipped &= ~(flags_in(records, "tie").astype(bool) & records.labelled(role, [""]))
    if skipped.all():
        raise InputError("The option outcomes skips every row; have it skip fewer labels.")
    options.count_skipped(skipped, "Rows with a verdict to leave out")
    if not skipped.any():
        options.note("The option outcomes skips labels that no row has.")
    return records.only(~skipped)


def arms_in(
    records: CodedRecords, roles: tuple[str, ...], options: ReadOptions
) -> tuple[list[str], list[np.ndarray]]:
    """Returns the sorted names, and each role's cells as indices into them, with -1 for an empty cell."""
    names = list(filter(None, records.seen(*roles)))
    check_arms(len(names))
    spellings = defaultdict(list)
    for name in names:
        spellings[folded(name)].append(name)
    if alike := sorted(name for group in spellings.values() if len(group) > 1 for name in group):
        options.warn(f"{listed(alike)} differ only in case or spacing, and were kept as separate arms.")
    numbered = all(name.isascii() and name.isdigit() and len(name) < 20 for name in names)
    names = sorted(sorted(names), key=int) if numbered else sorted(names)
    arms = {name: arm for arm, name in enumerate(names)}
    indices = [arms.get(text, -1) for text in records.texts]
    return names, [records.lookup(role, indices, np.int16) for role in roles]


def check_named(records: CodedRecords, *roles: str) -> None:
    unnamed = records.rows[np.logical_or.reduce([records.cells[role] == 0 for role in roles])]
    if len(unnamed):
        raise InputError(
            f"Row {unnamed[0]:,} lacks an arm's name; fill it in, or remove the row. (pandas turns a "
            "name such as NA into a gap, unless it reads with keep_default_na=False.)"
        )


def counts_in(records: CodedRecords, role: str, blank: float = np.nan) -> np.ndarray:
    """Returns a role's numbers, after checking that they are valid counts. Empty cells become `blank`."""
    counts = records.numbers[role]
    if not np.isnan(blank):
        counts = np.where(records.blank(role), blank, counts)
    invalid = np.flatnonzero(~((counts >= 0) & (counts < 1e18)))
    if len(invalid):
        i = invalid[0]
        message = f"The {role} in row {records.rows[i]:,} is not a usable number; give one from 0 to 10^18"
        message += ", or ignore the column with columns={'weight': None}." if role == "weight" else "."
        if i == 0 and records.cells[role][0]:
            message += " If the row holds units or remarks, remove it."
        raise InputError(message)
    return counts


def ranks_in(records: CodedRecords, role: str) -> np.ndarray:
    """Returns a role's ranks, with NaN for an arm that has none, which a blank or a negative number marks."""
    ranks = records.numbers[role]
    records.refuse(role, np.isnan(ranks) & ~records.blank(role), "give a number, or leave the cell empty")
    return np.where(ranks < 0, np.nan, ranks)


def weights_in(records: CodedRecords, options: ReadOptions) -> np.ndarray | None:
    if "weight" not in records.numbers:
        return None
    weights = counts_in(records, "weight")
    if heading := records.layout.heading("weight"):
        options.note(f"Rows are weighted by the column {heading!r}, which sums to {weights.sum():,.10g}.")
    return weights


def warn_if_distinct(rows: np.ndarray, records: CodedRecords, options: ReadOptions) -> None:
    """Warns of unused count columns if the first 1,000 rows all differ, since they may then be tallies."""
    if len(np.unique(rows[:1000], axis=0)) == len(rows[:1000]):
        warn_of_tallies(records.layout, options)


def flags_in(records: CodedRecords, role: str) -> np.ndarray:
    """Returns a role's column as 0s and 1s. If the table has no such column, all are 0."""
    if role not in records.cells:
        return np.zeros(len(records.rows), np.int8)
    if heading_key(records.layout.heading(role)) in RESULTS:
        return records.lookup(role, map(is_tie, records.texts), np.int8)
    flag_by_text = [-1 if flag is None else flag for flag in map(as_flag, records.texts)]
    flags = records.lookup(role, flag_by_text, np.int8)
    records.refuse(role, flags < 0, _FLAG_REMEDIES[role])
    return flags
