"""Makes columns of the values inside a record's objects and lists, with headings such as score.ft."""

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxduel.data.cells import as_text
from jaxduel.data.columns.roles import ROLES, CellType, Layout, TableHead, given_columns, given_filters
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.search import known_layout

Path = tuple[Any, ...]
"""The keys and positions that lead to a value. The first is a key of the record."""

_DEEPEST, _MOST_INNER_KEYS = 3, 20
_LISTS = (list, tuple, np.ndarray)


def flat_layout(head: TableHead, first_cells: Sequence[Any], options: ReadOptions) -> Layout | None:
    """Returns the table's layout if it needs no nested value. `first_cells` has a cell of each column."""
    if any("." in name and name not in head.header for name in given_filters(options)):
        return None
    if (layout := known_layout(head, options)) is None:
        return None
    single = (c for role, held in layout.columns.items() if ROLES.get(role) != CellType.NAMES for c in held)
    return None if any(is_nested(first_cells[column]) for column in single) else layout


def is_nested(value: Any) -> bool:
    return isinstance(value, (Mapping, *_LISTS))


def paths_in(records: Sequence[Mapping[Any, Any]], keys: list[Any], options: ReadOptions) -> dict[str, Path]:
    """Returns a path for each value inside an object, and for each that the options name, by heading."""
    found = {".".join(map(as_text, path)): path for key in keys for path in _leaves(records, (key,))}
    for name in (
        *(name for names in given_columns(options).values() for name in names),
        *given_filters(options),
    ):
        path = tuple(filter(None, re.split(r"[.\[\]]", name)))
        if name not in found and path and any(value_at(record, path) is not None for record in records):
            found[name] = path
    return found


def _leaves(records: Sequence[Mapping[Any, Any]], path: Path) -> Iterator[Path]:
    values = (value_at(record, path) for record in records)
    inner = dict.fromkeys(key for value in values if isinstance(value, Mapping) for key in value)
    if not inner or len(inner) > _MOST_INNER_KEYS or len(path) == _DEEPEST:
        yield path
    else:
        for key in inner:
            yield from _leaves(records, (*path, key))


def value_at(record: Any, path: Path) -> Any:
    """Returns the value, or None if the record lacks it."""
    for step in path:
        if isinstance(record, Mapping):
            record = record.get(step)
        elif isinstance(record, _LISTS) and str(step).isdecimal() and int(step) < len(record):
            record = record[int(step)]
        else:
            return None
    return record


def cell_at(record: Any, path: Path) -> Any:
    """Like `value_at`, but a score that is a list of two numbers becomes a scoreline, such as 2-0."""
    value = value_at(record, path)
    is_pair = isinstance(value, _LISTS) and len(value) == 2 and all(isinstance(x, Real) for x in value)
    is_score = is_pair and re.search("score|goals|result|^ft$", ".".join(map(str, path)), re.IGNORECASE)
    return "-".join(map(as_text, value)) if is_score else value
