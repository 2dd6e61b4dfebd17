"""Handles signals and full disks, so that a sweep saves its work and tells the user where."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

_STOPPED = "Stopped by SIGTERM."
_pending: list[type[BaseException]] = []
"""Once SIGTERM has arrived, this holds the exception to raise."""


def check_for_sigterm() -> None:
    """Raises if SIGTERM has arrived. The handler's own exception is lost during garbage collection."""
    if _pending:
        raise _pending[0](_STOPPED)


@contextmanager
def raising_on_sigterm(kind: type[BaseException]) -> Iterator[None]:
    """Turns SIGTERM into an exception, unless the caller has its own handler.

    Schedulers pre-empt jobs with SIGTERM. By default it kills at once, or under `jax.distributed` is ignored.
    """

    def stop(*_: Any) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second one must not cut the saving short.
        _pending.append(kind)
        raise kind(_STOPPED)

    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
        check_for_sigterm()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _pending.clear()


@contextmanager
def saying_what_is_kept(folder: Path | None) -> Iterator[None]:
    """If a signal or a full disk stops the sweep, adds to the error where the work is and how to resume."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, OSError) as error:
        if folder is None:
            raise
        kept = f"The work so far is kept in {str(folder)!r}"
        if not isinstance(error, OSError):
            raise type(error)(f"{error} {kept}; run the same sweep again to resume.".lstrip()) from None
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        remedy = "free some space, and run the same sweep again to resume."
        raise OSError(error.errno, f"The disk is full ({error.strerror}). {kept}; {remedy}") from None
