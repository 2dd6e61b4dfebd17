"""Changes a table's rows before they are encoded, for the option `where` and for several verdicts a row."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxduel.data.cells import as_flag, as_text, label_key, listed, quoted
from jaxduel.data.columns.records import Piece, distinct
from jaxduel.data.columns.roles import FILTER, VERDICTS, Layout, given_filters
from jaxduel.data.options import ReadOptions
from jaxduel.problem.checks import InputError


def one_verdict_a_row(
    pieces: Iterable[Piece], layout: Layout, options: ReadOptions
) -> tuple[Iterable[Piece], Layout]:
    """Returns the rows that `where` keeps, once for each of their verdicts, and their new layout."""
    if FILTER in layout.columns:
        pieces = _kept(pieces, layout, options)
    columns = {role: held for role, held in layout.columns.items() if role not in (FILTER, "swapped_winner")}
    if len(headings := [heading for role in VERDICTS for heading in layout.headings(role)]) > 1:
        pieces, columns["winner"] = (
            _for_each_verdict(pieces, layout, headings, options),
            columns["winner"][:1],
        )
    return pieces, layout._replace(columns=columns)


def _for_each_verdict(
    pieces: Iterable[Piece], layout: Layout, headings: list[str], options: ReadOptions
) -> Iterator[Piece]:
    columns = layout.columns
    for rows, piece in pieces:
        for column in columns["winner"]:
            yield rows, {**piece, columns["winner"][0]: piece[column]}
        for column in columns.get("swapped_winner", ()):
            (a,), (b,) = columns["a"], columns["b"]
            yield rows, {**piece, columns["winner"][0]: piece[column], a: piece[b], b: piece[a]}
    options.note(f"Each of {listed(headings)} counts as a verdict of its own.")


def _kept(pieces: Iterable[Piece], layout: Layout, options: ReadOptions) -> Iterator[Piece]:
    filters = zip(layout.columns[FILTER], given_filters(options).values(), strict=True)
    wanted, before, after = [(column, values) for column, values in filters if values], 0, 0
    for rows, piece in pieces:
        kept = np.ones(len(rows), bool)
        for column, values in wanted:
            try:
                indices, texts = distinct(piece[column])
            except TypeError:
                raise InputError(
                    "The option where names a column of lists or objects; name a value in it."
                ) from None
            kept &= np.array([any(_is_equal(text, value) for value in values) for text in texts])[indices]
        before, after = before + len(rows), after + kept.sum()
        if kept.any():
            yield np.asarray(rows)[kept], {column: _as_series(cells)[kept] for column, cells in piece.items()}
    if before and not after:
        held = (
            f"{quoted(layout.head.name(c))} has {listed(dict.fromkeys(layout.head.sample(c)))}"
            for c, _ in wanted
        )
        raise InputError(f"The option where keeps no row. In the first rows, {', and '.join(held)}.")
    options.note(f"The option where kept {after:,} of {before:,} rows.")


def _is_equal(text: str, value: Any) -> bool:
    """True and False match every spelling of a flag, such as "yes" and 0."""
    if isinstance(value, bool | np.bool_):
        return as_flag(text) == value
    return label_key(text) == label_key(as_text(value))


def _as_series(cells: Any) -> pd.Series:
    return cells if isinstance(cells, pd.Series) else pd.Series(cells, dtype=object).infer_objects()
