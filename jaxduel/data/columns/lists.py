"""Parses a cell that holds several names, some of which may be tied."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np

from jaxduel.data.cells import as_text

_TOKEN = re.compile(r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([\[\]{}])|([^\s,\[\]{}][^,\[\]{}]*)""")
_SEQUENCES = (list, tuple, np.ndarray, set, frozenset)

Groups = tuple[tuple[str, ...], ...]
"""The names in each place of a ranking. Tied names share a place."""


def as_groups(cell: Any) -> Groups:
    """Parses a list, in which an inner list is a tie, or the same written as text.

    >>> as_groups(["oak", ["elm", "fir"]]) == as_groups("oak > elm = fir") == as_groups("[oak, {elm, fir}]")
    True
    """
    items = cell if isinstance(cell, _SEQUENCES) else _parsed(as_text(cell))
    groups = (item if isinstance(item, _SEQUENCES) else (item,) for item in items)
    return tuple(names for group in groups if (names := tuple(filter(None, map(_name, group)))))


def _name(item: Any) -> str:
    if isinstance(item, (*_SEQUENCES, dict)):
        raise TypeError
    return as_text(item)


def _parsed(text: str) -> list[Any]:
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        with suppress(ValueError, RecursionError):
            if text[0] == "[":
                return json.loads(text)
        return _bracketed(text[1:-1])
    for mark, order in ((">", 1), ("<", -1)):
        if mark in text:
            return [re.split(r"[=~]", place) for place in text.split(mark)[::order]]
    if " = " in text:
        return [text.split(" = ")]
    separator = next((mark for mark in "|;," if mark in text), "|")
    return _bracketed(text) if separator == "," else text.split(separator)


def _bracketed(text: str) -> list[Any]:
    """Parses the inside of a list as Python, NumPy or PrefLib prints it."""
    items: list[Any] = []
    inner = items
    for double, single, bracket, bare in _TOKEN.findall(text):
        if bracket in ("[", "{"):
            items.append(inner := [])
        elif bracket:
            inner = items
        else:
            inner.append(re.sub(r"\\(.)", r"\1", double or single) or bare)
    numbers = len(items) == 1 and isinstance(items[0], str) and re.fullmatch(r"[\d\s]+", items[0])
    return items[0].split() if numbers else items
