"""Output in which users' text stays text."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table

_WIDTH_OF_A_LOG = 200


def print_lines(*lines: str) -> None:
    print(*map(printable, lines), sep="\n")


def print_table(rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """The first row holds the headings. The columns after the first `text_columns` hold numbers."""
    columns = (
        Column(heading, overflow="fold", justify="left" if place < text_columns else "right")
        for place, heading in enumerate(rows[0])
    )
    table = Table(*columns, box=box.SIMPLE)
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    width = None if sys.stdout.isatty() else _WIDTH_OF_A_LOG
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot move the cursor or set colours."""
    shown = "".join(c if c.isprintable() or c == "\N{ZERO WIDTH JOINER}" else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, errors="backslashreplace").decode(encoding)


def say(kind: str, message: object) -> None:
    """One line on standard error."""
    print(f"jaxduel: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
