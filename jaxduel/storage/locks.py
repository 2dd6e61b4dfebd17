"""Locks a folder for one writer. A process that is killed does not leave it locked."""

import os
import platform
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jaxduel.problem.checks import InputError
from jaxduel.storage.files import draft_beside, remove

_HEARTBEAT_SECONDS = 2.0
_STALE_SECONDS = 20.0


@contextmanager
def locked(folder: Path, writer: str = "sweep") -> Iterator[None]:
    """Holds the folder's lock, or raises an `InputError` if another writer has it.

    The operating system's lock is released when its holder dies. But some file systems have no locks, and
    some grant one on every node. So the holder also makes a marker file, and touches it regularly. A marker
    is taken over if its process is known to be dead, or if it has not been touched for `_STALE_SECONDS`.
    """
    from filelock import FileLock, Timeout

    marker, done = folder / ".lock", threading.Event()

    def heartbeat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(marker)

    with ExitStack() as held:
        try:
            if _has_locks(folder):
                held.enter_context(FileLock(folder / ".lock", thread_local=False).acquire(blocking=False))
                marker = folder / ".writer"
            if marker.exists() and (_holder_is_dead(marker) or _is_abandoned(marker)):
                remove(marker)
            with marker.open("x", encoding="utf-8") as file:
                held.callback(remove, marker)
                file.write(f"{os.getpid()}\n{platform.node()}\n")
        except (Timeout, FileExistsError):
            remedy = "wait for it" if writer == "sweep" else "wait for it, close it"
            raise InputError(
                f"Another {writer} is writing in {str(folder)!r}; {remedy}, or choose another folder."
            ) from None
        held.callback(done.set)
        threading.Thread(target=heartbeat, daemon=True).start()
        yield


def _holder_is_dead(marker: Path) -> bool:
    """Whether the marker names a process of this machine that has ended."""
    import psutil

    with suppress(OSError, ValueError, psutil.AccessDenied):
        pid, node = marker.read_text(encoding="utf-8").splitlines()
        try:
            return node == platform.node() and psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True
    return False


def _has_locks(folder: Path) -> bool:
    """Whether the folder's file system supports locks. Windows lacks fcntl, but has locks of its own."""
    with suppress(ImportError), draft_beside(folder / "probe") as file:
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

    with suppress(FileNotFoundError), draft_beside(path) as fresh:
        first = touched()
        quiet = max(0.0, os.fstat(fresh.fileno()).st_mtime - first)
        while quiet < _STALE_SECONDS:
            time.sleep(_HEARTBEAT_SECONDS / 4)
            quiet += _HEARTBEAT_SECONDS / 4
            if touched() != first:
                return False
    return True
