"""Stops a sweep so that its work is saved, and says where."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

_STOPPED = "Stopped by SIGTERM."
_asked: list[type[BaseException]] = []
"""What to raise, from the moment that SIGTERM has come."""


def check_for_sigterm() -> None:
    """Python drops what a handler raises inside a finalizer, or inside JAX's hook on garbage collection."""
    for kind in _asked:
        raise kind(_STOPPED)


@contextmanager
def raising_on_sigterm(kind: type[BaseException]) -> Iterator[None]:
    """A scheduler pre-empts a job with SIGTERM, which would kill it at once, or under `jax.distributed` be
    ignored. A handler of the caller's own is left in place.
    """

    def stop(*_: Any) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second one must not cut the saving short.
        _asked.append(kind)
        raise kind(_STOPPED)

    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
        check_for_sigterm()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _asked.clear()


@contextmanager
def saying_what_is_kept(folder: Path | None) -> Iterator[None]:
    """Tells the user whom a signal or a full disk has stopped that the work is safe."""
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
