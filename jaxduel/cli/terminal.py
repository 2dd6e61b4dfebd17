"""Output in which users' text stays text."""

import sys

from rich.console import Console


def plain_console() -> Console:
    return Console(markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot move the cursor or set colours."""
    shown = "".join(c if c.isprintable() or c == "\N{ZERO WIDTH JOINER}" else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, errors="backslashreplace").decode(encoding)


def say(kind: str, message: object) -> None:
    """One line on standard error."""
    print(f"jaxduel: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)
