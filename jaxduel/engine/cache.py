"""A folder that keeps the fast engine's compiled programs from one process to the next.

Its files hold code that will be run, so it is used only if nobody but its owner can write to it. A failure to
read or write it only costs a compilation.
"""

import functools
import hashlib
import os
import platform
import re
import secrets
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

from jaxduel.problem.checks import InputError
from jaxduel.provenance.digests import package_version

CAPACITY = 500 * 10**6
"""The folder's size in bytes, beyond which the least recently used programs are deleted."""

_PROGRAM_FILE = re.compile(r"[0-9a-f]{64}(\.\w+\.part)?")
_CPU_MODEL_LINES = re.compile(
    r"^(?:vendor_id|cpu family|model|flags|Features|CPU part|CPU implementer|isa)\s*:.*", re.M
)


class CacheFolder:
    """Keeps each program in a file, within a subfolder for this kind of machine."""

    def __init__(self, root: Path) -> None:
        self._root, self._folder, self._grown = root, root / _kind_of_machine(), False

    def read(self, name: str) -> bytes | None:
        path = self._path(name)
        with suppress(OSError), path.open("rb") as file:
            if _is_private(os.fstat(file.fileno())):
                checksum, content = file.read(32), file.read()
                if checksum == _checksum(name, content):
                    with suppress(OSError):
                        path.touch()
                    return content
        return None

    def write(self, name: str, content: bytes) -> None:
        """Writes atomically, so that other processes see either the whole file or none."""
        path, self._grown = self._path(name), True
        draft = path.with_name(f"{path.name}.{secrets.token_hex(8)}.part")
        with suppress(OSError):
            try:
                with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
                    file.write(_checksum(name, content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def open(self) -> bool:
        """Makes the folder, and returns whether it can be used."""
        try:
            for folder in (self._root, self._folder):
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if not _is_private(folder.stat()):
                    warnings.warn(
                        f"Compiled programs are not kept in {str(folder)!r}, since others can write there; "
                        "make it yours alone, as `chmod 700` does.",
                        stacklevel=2,
                    )
                    return False
        except OSError:
            return False
        return True

    def trim(self) -> None:
        """Deletes the oldest programs beyond `CAPACITY`, including those of other machines and versions."""
        found = []
        for path in self._root.glob("jaxduel-*/*") if self._grown else ():
            with suppress(OSError):
                if _PROGRAM_FILE.fullmatch(path.name):
                    found.append(((status := path.stat()).st_mtime, status.st_size, path))
        room = CAPACITY
        for _, size, path in sorted(found, reverse=True):
            if (room := room - size) < 0:
                with suppress(OSError):
                    path.unlink()

    def _path(self, name: str) -> Path:
        return self._folder / hashlib.sha256(name.encode()).hexdigest()


in_use: ContextVar[CacheFolder | None] = ContextVar("cache", default=None)


@contextmanager
def keeping_programs(where: str | os.PathLike[str] | bool | None) -> Iterator[None]:
    """Keeps compiled programs in the folder `where`, or in the user's cache folder if it is True."""
    if where is not None and not isinstance(where, str | os.PathLike | bool):
        raise InputError(f"cache must be a folder, or True for your own cache folder, not {where!r}.")
    cache = None
    if where:
        with suppress(RuntimeError):  # There is no home.
            cache = CacheFolder(_users_folder() if where is True else Path(where).expanduser().absolute())
    if cache is None or not cache.open():
        yield
        return
    token = in_use.set(cache)
    try:
        yield
    finally:
        in_use.reset(token)
        cache.trim()


def _users_folder() -> Path:
    import platformdirs

    folder = platformdirs.user_cache_path("jaxduel", appauthor=False)
    if not folder.is_absolute():
        raise RuntimeError
    return folder


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write to the file. Windows keeps users' folders private by other means."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@functools.cache
def _kind_of_machine() -> str:
    """Names the subfolder. If the CPU's model cannot be read, each host gets a subfolder of its own."""
    cpu = []
    with suppress(OSError):
        cpu = sorted(set(_CPU_MODEL_LINES.findall(Path("/proc/cpuinfo").read_text())))
    system = platform.system(), platform.machine(), platform.python_version(), cpu or platform.node()
    kind = hashlib.sha256(repr((system, version("jaxlib"), version("numpy"))).encode()).hexdigest()[:12]
    return f"jaxduel-{package_version()}-jax-{version('jax')}-{kind}"
