"""`read_preferences`, the entry point for users' data."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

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

    Returns:
        The matrix, with the arms' names and what is known of its source.

    Raises:
        InputError: If the data cannot be read. The message says where the problem is and how to fix it.

    Example:
        >>> tasting = read_preferences([("tea", "milk"), ("tea", "milk"), ("milk", "tea"), ("tea", "milk")])
        >>> tasting.names, float(tasting.matrix[1, 0])
        (('milk', 'tea'), 0.75)
    """
    # These load pandas and SciPy.
    from jaxduel.data.formats.files import read_file
    from jaxduel.data.formats.objects import read_object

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
    )
    is_path = isinstance(source, str | os.PathLike)
    place = f"In {os.fspath(source)!r}: " if is_path else ""
    try:
        found = read_file(Path(source), options) if is_path else read_object(source, options)
        if len(found.names) < 2:
            raise InputError("There are fewer than 2 arms; give at least one comparison.")
        preferences = to_preferences(found, options)
    except OSError as error:
        raise InputError(f"Cannot read {str(source)!r}: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(f"{place}{error}") from None
    for text in options.warnings:
        warnings.warn(place + text, stacklevel=2)
    return preferences


def to_preferences(found: ParseResult, options: ReadOptions) -> Preferences:
    """Builds `Preferences` from a parse result, filling in the pairs that never met."""
    from jaxduel.data.missing import fill_missing  # It loads SciPy.

    return Preferences(
        fill_missing(found, options),
        tuple(found.names),
        found.counts,
        np.isnan(found.matrix),
        found.description,
        tuple(options.notes),
        found.columns,
        found.choices,
        found.ties,
    )
