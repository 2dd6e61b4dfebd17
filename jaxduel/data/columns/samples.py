"""Tests that guess what a column holds from its first cells. Most tolerate a few stray cells."""

import re
from collections.abc import Callable
from itertools import pairwise

from jaxduel.data.cells import as_flag, as_number, folded, is_blank, is_number
from jaxduel.data.columns.labels import is_label, is_tie, scoreline

_SCORE = re.compile(r"true|false|\**[-+]?\d*[.,]\d+\s*[*†‡±(+].*", re.IGNORECASE)


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if not is_blank(cell)]


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    """Whether at least half of the filled cells pass the test. It is true if no cell is filled."""
    return 2 * sum(bool(test(cell)) for cell in filled(cells)) >= len(filled(cells))


def numbers_in(cells: list[str]) -> list[float]:
    return [x for cell in filled(cells) if (x := as_number(cell, None)) is not None]


def are_numbers(cells: list[str]) -> bool:
    return bool(filled(cells)) and not are_words(cells)


def are_whole(cells: list[str]) -> bool:
    return are_numbers(cells) and all(x >= 0 and x % 1 == 0 for x in numbers_in(cells))


def are_words(cells: list[str]) -> bool:
    return not mostly(cells, lambda cell: as_number(cell, None) is not None)


def are_flags(cells: list[str]) -> bool:
    return set(numbers_in(cells)) <= {0, 1} and mostly(cells, lambda cell: as_flag(cell) is not None)


def are_row_numbers(cells: list[str]) -> bool:
    """Whether the cells count up in steps of 1. At least four are needed, since fewer may well be data."""
    numbers = numbers_in(cells)
    return len(numbers) > 3 and all(after == before + 1 for before, after in pairwise(numbers))


def are_lists(cells: list[str], separators: str) -> bool:
    return bool(filled(cells)) and mostly(
        cells, lambda cell: not is_number(cell) and (cell[0] in "[(" or set(cell) & set(separators))
    )


def are_answers(*columns: list[str]) -> bool:
    """Whether the columns hold free text rather than arms' names. Free text has spaces, or seldom repeats."""
    cells = [cell for column in columns for cell in column if cell]
    seldom_repeat = len(set(cells)) > 0.75 * len(cells)
    return seldom_repeat or any(len(cell.split()) > 1 or cell[0] in "[{" for cell in cells)


def are_tallies(cells: list[str]) -> bool:
    return are_numbers(cells) and not are_row_numbers(cells)


def are_graded(cells: list[str]) -> bool:
    """Whether the cells are numbers, some strictly between 1 and 2, as on a preference scale from 1 to 2."""
    return are_numbers(cells) and any(1 < x < 2 for x in numbers_in(cells))


def are_results(cells: list[str]) -> bool:
    """Whether the cells are outcome labels, which could say in words which rows were ties."""
    return any(is_tie(cell) for cell in cells) or (are_words(cells) and all(map(is_label, filled(cells))))


def are_verdicts(cells: list[str], arms: list[list[str]]) -> bool:
    """Whether each names one of its row's `arms`, or a side, as a column of winners would."""
    rows = zip(cells, *arms, strict=False)
    matches = [
        folded(cell) in map(folded, shown) or (is_label(cell) and scoreline(cell) is None)
        for cell, *shown in rows
        if cell
    ]
    return bool(matches) and sum(matches) > 0.9 * len(matches) and not all(map(is_tie, filled(cells)))


def are_positions(cells: list[str], count: int) -> bool:
    """Whether the cells could number one of `count` arms. Numbers that only rise, as sessions do, cannot."""
    numbers = numbers_in(cells)
    return are_whole(cells) and min(numbers) < max(numbers) <= count and not are_sorted(cells)


def have_few_labels(cells: list[str]) -> bool:
    """Whether the cells could be verdicts in a form that is not known, such as yes and no, or -1 and 1."""
    return 1 < len(set(filled(cells))) < 6 and (are_words(cells) or max(numbers_in(cells)) < 6)


def are_sorted(cells: list[str]) -> bool:
    """Whether there are enough numbers to tell that they never fall, as those of sessions and blocks."""
    numbers = numbers_in(cells)
    return len(numbers) > 7 and numbers == sorted(numbers)


def are_scores(cells: list[str], sparse: bool) -> bool:
    """Whether the cells could be scores. If `sparse`, one number is enough, and so is an empty column.

    Annotated numbers such as 0.95* count, so that such a column raises an error and is not silently dropped.
    """
    if sparse and (numbers_in(cells) or not filled(cells)):
        return True
    return are_numbers(cells) or (bool(filled(cells)) and mostly(cells, _SCORE.fullmatch))


def are_counts(cells: list[str]) -> bool:
    """Whether the cells are surely counts: whole numbers, present in every row, and not row numbers."""
    return are_whole(cells) and are_tallies(cells) and "" not in cells


def are_rising(cells: list[str]) -> bool:
    numbers = numbers_in(cells)
    return len(numbers) > 3 and all(before < after <= before + 3 for before, after in pairwise(numbers))


def count_types(columns: list[list[str]]) -> int:
    """Returns 1 if the filled columns are all words or all numbers, 2 if they are mixed, and 0 for none."""
    return len({are_words(cells) for cells in columns if filled(cells)})
