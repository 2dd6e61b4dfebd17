"""`read_preferences`, the entry point for users' data."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxduel.data.cells import shortened
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.preferences import Preferences
from jaxduel.problem.checks import InputError


def read_preferences(
    source: Any,
    *,
    kind: str | None = None,
    values: str | None = None,
    transpose: bool | None = None,
    columns: Mapping[str, Any] | None = None,
    outcomes: Mapping[Any, str] | str | None = None,
    ties: str = "half",
    unranked: str = "ignore",
    missing: str = "fit",
    encoding: str | None = None,
    decimal: str | None = None,
    part: str | None = None,
    where: Mapping[Any, Any] | None = None,
    largest_group: bool = False,
) -> Preferences:
    """Reads a matrix, a log of battles or choices, rankings or scores, and works out which it is.

    An option that is None is worked out from the data. Where that cannot be done, the error names it.

    Args:
        source: A file, a study's folder, a DataFrame, an array, or lists and dicts as JSON would hold them.
        kind: "scores", which is never guessed; or "matrix", "battles", "choices" or "rankings".
        values: What a matrix holds: "probabilities", "percentages" or "counts".
        transpose: Whether a matrix gives the column's wins over the row; whether lower scores win; or
            whether a table's rankings put the worst first.
        columns: Headings by role, such as {"a": "x", "b": "y", "winner": "pick"}; docs/data.md has the roles.
            None for a role ignores the column that would be taken for it.
        outcomes: A map from the labels in a log's winner column to "a", "b", "tie" or "skip", with ""
            for a blank; or "names".
        ties: "half" to count a tie half each way, or "drop".
        unranked: "ignore" to count only the pairs that a ballot ranks, or "last" to tie the rest last.
        missing: For pairs that never met: "fit" for Bradley-Terry, with a warning; "half"; or "error".
        encoding: The encoding of a text file, such as "cp1251".
        decimal: The decimal mark, "." or ",". The other then separates thousands.
        part: The sheet, array or JSON key to read.
        where: Keeps only the rows of a log that have these values, as {"language": ["en", "de"]}.
        largest_group: Whether to keep only the largest group, if the arms fall into groups that never met.

    Returns:
        The matrix, with the arms' names and what is known of its source.

    Raises:
        InputError: If the data cannot be read. The message says where the problem is and how to fix it.

    Example:
        >>> tasting = read_preferences([("tea", "milk"), ("tea", "milk"), ("milk", "tea"), ("tea", "milk")])
        >>> tasting.names, float(tasting.matrix[1, 0])
        (('milk', 'tea'), 0.75)
    """
    options = ReadOptions(
        kind=kind,
        values=values,
        transpose=transpose,
        columns=columns,
        outcomes=outcomes,
        ties=ties,
        unranked=unranked,
        missing=missing,
        encoding=encoding,
        decimal=decimal,
        part=part,
        where=where,
        largest_group=largest_group,
    )
    return read_with(source, options)


def read_with(
    source: Any, options: ReadOptions, arms: Sequence[Any] = (), wants_top: bool = False
) -> Preferences:
    """Does the work of `read_preferences`. `to_preferences` describes the last two arguments."""
    # These load pandas and SciPy.
    from jaxduel.data.formats.files import read_file
    from jaxduel.data.formats.objects import read_object

    is_path = isinstance(source, str | os.PathLike)
    place = f"In {os.fspath(source)!r}: " if is_path else ""
    try:
        found = read_file(Path(source), options) if is_path else read_object(source, options)
        if len(found.names) < 2:
            raise InputError("There are fewer than 2 arms; give at least one comparison.")
        if options.where and found.columns is None:
            raise InputError("The option where needs a table with a row for each comparison; leave it out.")
        preferences = to_preferences(found, options, arms, wants_top)
    except OSError as error:
        raise InputError(f"Cannot read {str(source)!r}: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(f"{place}{error}") from None
    for text in options.warnings:
        warnings.warn(place + text, stacklevel=3)
    return preferences


def to_preferences(
    found: ParseResult, options: ReadOptions, arms: Sequence[Any] = (), wants_top: bool = False
) -> Preferences:
    """Builds `Preferences` from a parse result, filling in the pairs that never met.

    Args:
        arms: If there are any, only these are kept, and only their group need be filled in.
        wants_top: Whether the caller will keep only the best arms, which must then be of one group.
    """
    from jaxduel.data.missing import fill_missing, one_group  # It loads SciPy.

    whole = Preferences(
        found.matrix,
        tuple(found.names),
        found.counts,
        np.isnan(found.matrix),
        found.description,
        columns=found.columns,
        choices=found.choices,
        ties=found.ties,
        first_rows=found.first_rows or _first_entry(found),
    )
    names = arms_called(arms, whole)
    group = one_group(whole, options, names, wants_top)
    matrix = fill_missing(group, options, found.is_growing)
    filled = replace(group, matrix=matrix, notes=tuple(options.notes))
    return filled.subset(names) if names else filled


def arms_called(arms: Sequence[Any], preferences: Preferences) -> tuple[str, ...]:
    """Returns the arms' names. A text of digits that is no name counts as an index."""
    given = [int(arm) if str(arm).isdecimal() and arm not in preferences.names else arm for arm in arms]
    return preferences.subset(given).names if given else ()


def _first_entry(found: ParseResult) -> tuple[str, ...]:
    """Puts the matrix's first uneven entry into words."""
    is_uneven = abs(found.matrix - 0.5) > 0
    i, j = divmod(int(is_uneven.argmax()), len(is_uneven))
    a, b = shortened(found.names[i]), shortened(found.names[j])
    return (f"{a} beats {b} with probability {found.matrix[i, j]:.3g}",) if is_uneven.any() else ()
