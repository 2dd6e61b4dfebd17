"""Writes files atomically, so that a failure leaves the old file whole."""

import csv
import io
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from jaxduel.problem.checks import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg")
_FORMULA = re.compile(r"(?![+-]?[\d.]+(e[+-]?\d+)?\Z)\s*[=+\-@]|[\t\r]")
_DRAFTS = f".*.{'[0-9a-f]' * 16}.part"
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 2, 3, 4)

T = TypeVar("T")


def claim_folder(folder: Path, names: Iterable[str], overwrite: bool, option: str = "--out") -> None:
    """Makes `folder`, and checks that these files can be written there, before any work is spent."""
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"{str(path)!r} is a folder; move it, or choose another {option}.")
        if path.exists() and not overwrite:
            raise InputError(f"{str(path)!r} exists; choose another {option}, or pass --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft_beside(folder / "probe"):
            pass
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
    with draft_beside(path) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        retrying(lambda: Path(file.name).replace(path))


@contextmanager
def draft_beside(path: Path) -> Iterator[io.BufferedRandom]:
    """Opens a new hidden file, and removes it afterwards. On Windows, `tempfile` hangs if it cannot write."""
    draft = path.with_name(f".{path.name:.40}.{secrets.token_hex(8)}.part")
    file = draft.open("w+b")
    try:
        with file:
            yield file
    finally:
        remove(draft)


def discard_drafts(folder: Path) -> None:
    """Removes the drafts of writers that were killed. The caller must be the folder's only writer."""
    for draft in folder.glob(_DRAFTS):
        remove(draft)


def remove(path: Path) -> None:
    retrying(lambda: path.unlink(missing_ok=True))


def retrying(action: Callable[[], T]) -> T:
    """Tries `action` for some seconds. Windows cannot replace or delete a file that a reader has open."""
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()


def flush_to_disk(descriptor: int) -> None:
    """Like `os.fsync`. On macOS that stops at the drive's own cache, which a power cut would lose."""
    with suppress(ImportError, AttributeError, OSError):  # It is another system, or another file system.
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined, unused-ignore]
        return
    os.fsync(descriptor)
