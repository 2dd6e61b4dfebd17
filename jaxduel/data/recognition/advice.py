"""Builds the error message for a table that was not understood."""

import shlex
from collections.abc import Sequence
from typing import Any

from jaxduel.data.cells import Row, heading_key, listed, quoted
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import TableHead, given_columns
from jaxduel.data.kinds import kinds_allowed
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.guesses import MOST_COLUMNS_GUESSED, answer_columns, guesses_for
from jaxduel.data.recognition.headings import suggested_columns
from jaxduel.data.recognition.layouts import named_columns
from jaxduel.data.recognition.tops import has_header, head_of, is_matrix
from jaxduel.problem.checks import InputError, nearest


def could_be_matrix(rows: Sequence[Row]) -> bool:
    """Whether the rows look enough like a matrix for the matrix reader's error to be the useful one."""
    headed = has_header(rows)
    head = head_of(rows[0].cells, rows[1:]) if headed else head_of((), rows)
    words = sum(
        samples.are_words(head.sample(column)) for column in range(min(head.width, MOST_COLUMNS_GUESSED))
    )
    if len(rows) < 2 or ((headed or words < 2) and is_matrix(head_of(rows[0].cells, rows[1:]))):
        return True
    tall = head.width < 6 and len(rows) > head.width + 2 and samples.are_whole(head.sample(0))
    return words < 2 and not tall and (not headed or (not words and len(rows) - 1 == head.width))


def not_understood(rows: Sequence[Row], options: ReadOptions) -> InputError:
    """Returns an error that describes the columns, and gives the options for their likeliest meanings."""
    if not rows:
        return InputError("There are no rows; give a matrix, a log of battles, or rankings.")
    head = head_of(rows[0].cells, rows[1:])
    if not has_header(rows) and not (options.columns and named_columns(head, options)):
        head = head_of((), rows)
    seen = [f"{quoted(head.name(c))} ({_content(head.sample(c))})" for c in range(min(head.width, 12))]
    more = f" and {head.width - 12:,} more" if head.width > 12 else ""
    start = "The columns are" if head.header else "There is no header. From 0, the columns are"
    return InputError(f"{_cause(head, options)} {start} {', '.join(seen)}{more}. {_remedy(head, options)}")


def _content(cells: list[str]) -> str:
    if not (held := samples.filled(cells)):
        return "empty"
    what = (
        "whole numbers" if samples.are_whole(cells) else "numbers" if samples.are_numbers(cells) else "text"
    )
    return f"{what} such as {quoted(held[0][:24])}"


def _cause(head: TableHead, options: ReadOptions) -> str:
    given, named = given_columns(options), named_columns(head, options)
    if named is None:
        keys = set(map(heading_key, map(head.name, range(head.width))))
        absent = [name for names in given.values() for name in names if heading_key(name) not in keys]
        near = nearest("".join(absent[:1]), head.header)
        return f"The option columns names {listed(absent)}, which is not there.{near}"
    if wanted := {role for role in given if given[role]}:
        known = {role for role, columns in (suggested_columns(head, set(), True) | named).items() if columns}
        fitting = [kind for kind in kinds_allowed(options) if wanted <= {*kind.needs, *kind.may_have}]
        lacking = [[role for role in kind.needs if role not in known] for kind in fitting]
        if not fitting:
            return f"No kind of table has all of the roles {', '.join(given)} in the option columns."
        if fewest := min(lacking, key=len):
            return f"The option columns names {', '.join(sorted(wanted))}, but lacks {' and '.join(fewest)}."
    if pair := answer_columns(head):
        return (
            f"The columns {listed(map(head.name, pair))} seem to hold texts, and no column says which model "
            "wrote each; add two such as chosen_model and rejected_model."
        )
    return "It is not clear what this table holds; the option columns, or kind, can say."


def _remedy(head: TableHead, options: ReadOptions) -> str:
    def spelt(columns: Any) -> Any:
        if isinstance(columns, list):
            return [spelt(c) for c in columns]
        return head.name(columns) if head.header else columns

    sentences = []
    for guess in guesses_for(head, options)[:2]:
        columns = {role: spelt(column) for role, column in guess.columns.items()}
        arguments = {name: x for name, x in {"kind": guess.kind, "columns": columns}.items() if x}
        flags = [f"--kind {guess.kind}"] if guess.kind else []
        flags += [
            f"--columns {shlex.quote(f'{role}={name}')}"
            for role, names in columns.items()
            for name in (names if isinstance(names, list) else [names])
        ]
        python = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        sentences.append(f"If {guess.what}, pass {python} (or {' '.join(flags)}).")
    return " ".join(sentences) or (
        "Name the arms and the outcome with the option columns, as in columns={'a': ..., 'b': ..., 'winner': "
        "...}."
    )
