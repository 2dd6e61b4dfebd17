"""One cell as a name or a number."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxduel.problem.checks import InputError

_BLANKS = frozenset(
    {
        "",
        "-",
        "--",
        "---",
        "\N{EN DASH}",
        "\N{EM DASH}",
        "\N{MINUS SIGN}",
        ".",
        "na",
        "n/a",
        "nan",
        "null",
        "none",
    }
)
_NUMBER = re.compile(r"[+-]?(\d+\.?|[\d.,' ]*\d)(e[+-]?\d+)? ?%?|[+-]?inf(inity)?|1/2|½", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*(?!(?P=mark))(?P<rest>[.,]\d+)?")


class Row(NamedTuple):
    """A row of a table, and its number in the file, from 1."""

    number: int
    cells: list[str]


def as_text(value: Any) -> str:
    """Without stray spaces, and with one encoding of each accent. A missing value is empty."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        if not value.isascii():
            value = value.encode(errors="replace").decode()  # A lone surrogate could not be printed.
            value = re.sub("[\xa0\u202f]", " ", unicodedata.normalize("NFC", value))
            value = re.sub("[\ufeff\u200b]", "", value)
        return value.strip()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def folded(text: str) -> str:
    """What is left when letter case, spacing and the width of characters do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_blank(cell) and not is_number(cell)


def as_number(cell: str, decimal: str | None) -> float | None:
    """NaN for a blank, and None for what is no number. Unless told, a lone point or comma is decimal."""
    if is_blank(cell):
        return np.nan
    if not is_number(cell):
        return None
    text = cell.rstrip("% ")
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped["mark"]
        surely_groups = mark in "' " or grouped["rest"] or text.count(mark) > 1
        if surely_groups or decimal not in (None, mark):
            text = text.replace(mark, "")
    try:
        return 0.5 if text in ("1/2", "½") else float(text.replace(",", "."))
    except ValueError:
        return None


def refuse_unclear_marks(cells: Iterable[str], decimal: str | None) -> None:
    """For counts, in which 1,500 could be one and a half, unless another cell such as 0,5 says it is."""
    marked = [] if decimal else [cell for cell in cells if cell.count(",") + cell.count(".") == 1]
    for mark, other in (",.", ".,"):
        using = [cell for cell in marked if mark in cell]
        if using and all(map(_GROUPED.fullmatch, using)):
            raise InputError(
                f"{using[0]!r} could be thousands or a decimal; set the option decimal to {other!r} for "
                f"thousands, or to {mark!r}."
            )


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[str], most: int = 8) -> str:
    every = list(texts)
    return ", ".join(map(quoted, every[:most])) + (
        f" and {len(every) - most:,} more" if len(every) > most else ""
    )
