"""Locks a folder for one writer. A process that is killed does not leave it locked."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxduel.problem.checks import InputError

_HEARTBEAT_SECONDS = 2.0
_STALE_SECONDS = 20.0


@contextmanager
def locked(folder: Path, writer: str = "sweep") -> Iterator[None]:
    """Holds the folder's lock, or raises an `InputError` if another writer has it.

    The operating system releases a lock when its holder dies. If the file system has no locks, a marker file
    is used instead, which a killed process leaves behind. The holder therefore touches it regularly, and a
    marker that has not been touched for `_STALE_SECONDS` is taken over.
    """
    from filelock import FileLock, SoftFileLock, Timeout

    path, done = folder / ".lock", threading.Event()
    lock = (FileLock if _has_locks(folder) else SoftFileLock)(path, thread_local=False)
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if not isinstance(lock, SoftFileLock) or not _is_abandoned(path):
                raise
            path.unlink(missing_ok=True)
            lock.acquire(blocking=False)
    except Timeout:
        remedy = "wait for it" if writer == "sweep" else "wait for it, close it"
        raise InputError(
            f"Another {writer} is writing in {str(folder)!r}; {remedy}, or choose another folder."
        ) from None

    def heartbeat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    try:
        threading.Thread(target=heartbeat, daemon=True).start()
        yield
    finally:
        done.set()
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Whether the folder's file system supports locks. Windows lacks fcntl, but has locks of its own."""
    with suppress(ImportError), tempfile.TemporaryFile(dir=folder) as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _is_abandoned(path: Path) -> bool:
    """Waits until the marker is either touched or stale, and returns whether it is stale.

    It takes all times from the file system, because the clocks of hosts differ.
    """

    def touched() -> float:
        with path.open("rb") as file:  # Opening it makes a network file system refresh its cache.
            return os.fstat(file.fileno()).st_mtime

    with suppress(FileNotFoundError), tempfile.TemporaryFile(dir=path.parent) as fresh:
        first = touched()
        quiet = max(0.0, os.fstat(fresh.fileno()).st_mtime - first)
        while quiet < _STALE_SECONDS:
            time.sleep(_HEARTBEAT_SECONDS / 4)
            quiet += _HEARTBEAT_SECONDS / 4
            if touched() != first:
                return False
    return True
