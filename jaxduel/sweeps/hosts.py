"""Sends messages between the processes of `jax.distributed`.

They go through its coordinator, which only a private module of JAX can reach. The public alternative is a
collective operation, but that hangs when another host fails, and may be unavailable on a CPU.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import jax

from jaxduel.problem.checks import InputError
from jaxduel.sweeps.stopping import check_for_sigterm

POLL_SECONDS = 0.5
"""How often a host checks whether another has stopped."""
_PIECE_BYTES = 2**20
_ERRORS: dict[str, type[BaseException]] = {"input": InputError, "signal": KeyboardInterrupt, "other": OSError}
_jobs = itertools.count()


class Hosts:
    """The processes that run one sweep together. If there is only one, nothing is sent."""

    def __init__(self) -> None:
        self.count, self.index = jax.process_count(), jax.process_index()
        self._topic, self._exchanges = f"jaxduel/{next(_jobs)}", itertools.count()

    def check(self) -> None:
        """Raises if this host was told to stop, or another has stopped."""
        check_for_sigterm()
        if self.count > 1 and (found := self._read("stop", 1)) is not None:
            kind, _, cause = found.decode().partition(" ")
            raise _ERRORS[kind](cause)

    def announce(self, error: BaseException) -> None:
        """Tells the other hosts to stop. If one has already stopped, adds its cause to `error` as a note."""
        if self.count == 1:
            return
        if isinstance(error, KeyboardInterrupt | SystemExit):
            message = f"signal Process {self.index} was stopped by a signal."
        elif isinstance(error, InputError):
            message = f"input On process {self.index}: {error}"
        else:
            message = f"other On process {self.index}: {type(error).__name__}: {error}"
        try:
            self._write("stop", message.encode(errors="replace"))
        except jax.errors.JaxRuntimeError:
            with suppress(jax.errors.JaxRuntimeError):
                first = (self._read("stop", 1) or b"").decode().partition(" ")[2]
                if first not in str(error):
                    error.add_note(f"The first cause: {first}")

    def share(self, message: bytes) -> list[bytes]:
        """Sends `message` to all hosts, waits for them, and returns every host's message, in order."""
        if self.count == 1:
            return [message]
        topic, starts = next(self._exchanges), range(0, len(message), _PIECE_BYTES)
        for number, start in enumerate(starts):
            self._write(f"{topic}/{self.index}/{number}", message[start : start + _PIECE_BYTES])
        self._write(f"{topic}/{self.index}/pieces", str(len(starts)).encode())

        def receive(host: int) -> bytes:
            pieces = int(self._await(f"{topic}/{host}/pieces"))
            return b"".join(self._await(f"{topic}/{host}/{number}") for number in range(pieces))

        messages = list(map(receive, range(self.count)))
        self._write(f"{topic}/received/{self.index}", b"all")
        for host in range(self.count):
            self._await(f"{topic}/received/{host}")
        _client().key_value_delete(f"{self._topic}/{topic}/{self.index}")
        return messages

    def _await(self, name: str) -> bytes:
        while (found := self._read(name, int(1000 * POLL_SECONDS))) is None:
            self.check()
        return found

    def _read(self, name: str, milliseconds: int) -> bytes | None:
        key = f"{self._topic}/{name}"
        try:
            if milliseconds == 1:
                return _client().key_value_try_get_bytes(key)
            return _client().blocking_key_value_get_bytes(key, milliseconds)
        except jax.errors.JaxRuntimeError as error:
            if not str(error).startswith(("NOT_FOUND", "DEADLINE_EXCEEDED")):
                raise
            return None

    def _write(self, name: str, content: bytes) -> None:
        _client().key_value_set_bytes(f"{self._topic}/{name}", content)


_current: ContextVar[Hosts | None] = ContextVar("hosts", default=None)


@contextmanager
def as_one_job() -> Iterator[Hosts]:
    """Makes an error on one host stop them all. A nested call joins the job that is already open."""
    if (hosts := _current.get()) is not None:
        yield hosts
        return
    token = _current.set(hosts := Hosts())
    try:
        yield hosts
    except BaseException as error:
        hosts.announce(error)
        raise
    finally:
        _current.reset(token)


def _client() -> Any:
    from jax._src.distributed import global_state

    return global_state.client
