"""The append-only log in a study's folder, and the description of the learner in its header."""

import dataclasses
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxduel.data.history import LOG, History, read_history
from jaxduel.learners.base import Learner
from jaxduel.learners.direct_calls import is_built_in
from jaxduel.problem.checks import InputError, warn, within
from jaxduel.storage.files import claim_folder, write_atomically
from jaxduel.storage.locks import locked

_UNSTORED = {"unstored": True}


class Log:
    """Writes a study's log. It holds the folder's lock until it is closed, so there is only one writer."""

    def __init__(self, folder: str | os.PathLike[str], is_new: bool) -> None:
        self.folder, self._held = Path(folder).expanduser(), ExitStack()
        self._path = self.folder / LOG
        if not is_new and not self._path.is_file():
            raise InputError(
                f"There is no study in {str(self.folder)!r}; give the folder that holds its {LOG}."
            )
        claim_folder(self.folder, [LOG], overwrite=True, option="folder")
        self._held.enter_context(locked(self.folder, "Study"))
        if is_new and self._path.exists():
            self.close()
            raise InputError(
                f"{str(self.folder)!r} already holds a study; go on with it by Study.open, or choose "
                "another folder."
            )

    def begin(self, header: dict[str, Any]) -> None:
        write_atomically(self._path, _line(header))
        with suppress(OSError), ExitStack() as held:  # Not every system can sync a folder.
            held.callback(os.close, folder := os.open(self.folder, os.O_RDONLY))
            os.fsync(folder)
        self._open()

    def resume(self) -> History:
        """Reads an existing log and opens it for appending. A last line that was cut short is dropped."""
        with self._path.open("rb") as lines, within(repr(str(self._path))):
            history, partial_line = read_history(lines)
        self._open()
        if partial_line:
            warn(
                f"The last line of {str(self._path)!r} was cut short as it was written, and is dropped. "
                "No answer that tell had accepted is lost."
            )
            self._file.truncate(self._file.seek(-len(partial_line), os.SEEK_END))
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._file.write(b"\n")
        self._size = self._file.tell()
        return history

    def append(self, record: dict[str, Any], history: History) -> None:
        """Adds the record to both the file and `history`, or on failure to neither.

        Every record but a question is synced to the disk. A question only has to survive the process.
        """
        end, line = self._file.seek(0, os.SEEK_END), _line(record)
        if not self._is_unchanged(end):
            raise InputError(
                f"{str(self._path)!r} has been changed or moved by another program, so this is not "
                "recorded; close the study, and open it again."
            )
        try:
            while line:
                line = line[self._file.write(line) :]
            if "ask" not in record:
                os.fsync(self._file.fileno())
            history.add(record)
            self._size = self._file.tell()
        except BaseException:
            self._file.truncate(end)
            raise

    def close(self) -> None:
        self._held.close()

    def _open(self) -> None:
        self._file = self._held.enter_context(self._path.open("a+b", buffering=0))
        self._size = self._file.seek(0, os.SEEK_END)

    def _is_unchanged(self, size: int) -> bool:
        try:
            return size == self._size and os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except FileNotFoundError:
            return False


def _line(record: dict[str, Any]) -> bytes:
    """Encodes a record as ASCII, so that no arm's name can break the line or control a terminal."""
    return json.dumps(record).encode() + b"\n"


def to_json(value: Any) -> Any:
    """Describes a learner or one of its settings. A value that JSON cannot hold is marked as unstored."""
    if isinstance(value, Learner):
        fields: Any = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        settings = {one.name: to_json(getattr(value, one.name)) for one in fields if one.init}
        return {"class": type(value).__name__, "built_in": is_built_in(type(value)), "settings": settings}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return np.asarray(value).tolist() if hasattr(value, "dtype") and value.dtype.kind in "biuf" else _UNSTORED


def restore_learner(stored: Any, given: Learner | None) -> Learner:
    """Returns a study's learner: rebuilt from `stored`, or `given` after checking that it matches.

    The class of `given` may have gained settings since the study began.
    """
    if given is None:
        return _from_json(stored)
    if not _matches(stored, to_json(given)):
        raise InputError(
            f"This study was begun with {_describe(stored)}, not {_describe(to_json(given))}; give that."
        )
    return given


def _describe(stored: Any) -> str:
    if not isinstance(stored, dict) or stored == _UNSTORED:
        return "..." if stored == _UNSTORED else repr(stored)
    return (
        f"{stored['class']}({', '.join(f'{name}={_describe(x)}' for name, x in stored['settings'].items())})"
    )


def _matches(stored: Any, now: Any) -> bool:
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(name in now and _matches(x, now[name]) for name, x in stored.items())
    return stored == now


def _from_json(stored: Any) -> Any:
    """Rebuilds a learner or a setting. It makes only jaxduel's own classes, so a log cannot run code."""
    if not isinstance(stored, dict):
        return stored
    known = {kind.__name__: kind for kind in _subclasses(Learner) if is_built_in(kind)}
    if not stored.get("built_in") or stored["class"] not in known:
        raise InputError(
            "This study's learner is your own, or holds a function, which a log cannot store; give it "
            "again, as in Study.open(path, learner)."
        )
    return known[stored["class"]](**{name: _from_json(x) for name, x in stored["settings"].items()})


def _subclasses(kind: Any) -> Iterator[type]:
    for one in kind.__subclasses__():
        yield one
        yield from _subclasses(one)
