"""Prints to the terminal, without letting users' text act as markup or control codes."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table

_WIDTH_WHEN_PIPED = 200


def print_lines(*lines: str) -> None:
    print(*map(printable, lines), sep="\n")


def print_table(rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """Prints a table whose first row is the headings.

    Columns after the first `text_columns` are right-aligned.
    """
    columns = (
        Column(heading, overflow="fold", justify="left" if place < text_columns else "right")
        for place, heading in enumerate(rows[0])
    )
    table = Table(*columns, box=box.SIMPLE)
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    width = None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def printable(text: str) -> str:
    """Escapes control characters, so that a name cannot move the cursor or set colours."""
    shown = "".join(c if c.isprintable() or c == "\N{ZERO WIDTH JOINER}" else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, errors="backslashreplace").decode(encoding)


def say(kind: str, message: object) -> None:
    """Prints one line on standard error."""
    print(f"jaxduel: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
