"""Writes files atomically, so that a failure leaves the old file whole."""

import csv
import io
import os
import re
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jaxduel.problem.checks import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg")
_FORMULA = re.compile(r"(?![+-]?[\d.]+(e[+-]?\d+)?\Z)\s*[=+\-@]|[\t\r]")
_DRAFTS = f".*.{'[0-9a-f]' * 16}.part"


def claim_folder(folder: Path, names: Iterable[str], overwrite: bool, option: str = "--out") -> None:
    """Makes `folder`, and checks that these files can be written there, before any work is spent."""
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"{str(path)!r} is a folder; move it, or choose another {option}.")
        if path.exists() and not overwrite:
            raise InputError(f"{str(path)!r} exists; choose another {option}, or pass --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "a file's name cannot hold such characters"
        raise InputError(f"Cannot write in {str(folder)!r}: {cause}; choose another {option}.") from None


def figure_format(path: Path) -> str:
    if (suffix := path.suffix[1:].lower()) not in FIGURE_FORMATS:
        raise InputError(
            f"Cannot write a figure as {path.name!r}; the formats are {', '.join(FIGURE_FORMATS)}."
        )
    return suffix


def write_figure(path: Path, figure: "Figure") -> None:
    write_atomically(path, figure_bytes(figure, figure_format(path)))


def figure_bytes(figure: "Figure", format: str) -> bytes:
    figure.savefig(image := io.BytesIO(), format=format)
    return image.getvalue()


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Formats rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    safe = (
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    write_atomically(path, csv_text(rows).encode())


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Writes `content` atomically."""
    with open_atomically(path) as file:
        file.write(content)


@contextmanager
def open_atomically(path: Path) -> Iterator[io.BufferedRandom]:
    """Opens a draft file, which replaces `path` in one step once it is complete and on the disk.

    Each writer has its own draft. If two write the same path, the one that finishes last wins.
    """
    draft = path.with_name(f".{path.name:.40}.{secrets.token_hex(8)}.part")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def discard_drafts(folder: Path) -> None:
    """Removes the drafts of writers that were killed. The caller must be the folder's only writer."""
    for draft in folder.glob(_DRAFTS):
        draft.unlink(missing_ok=True)
