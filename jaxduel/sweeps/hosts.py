"""Messages between the processes of `jax.distributed`.

They go through its coordinator, not through collectives, whose timeouts are shorter than the hours by
which one host may outlast another. This is the only module that uses JAX's private modules.
"""

import itertools
from collections.abc import Callable

import jax

from jaxduel.problem.checks import InputError

_PIECE = 2**20
_PATIENCE_MS = 20 * 24 * 3600 * 1000
_exchanges = itertools.count()


def share(work: Callable[[], bytes]) -> list[bytes]:
    """What `work` returns on each host, in order. If it fails on one host, all of them raise."""
    if jax.process_count() == 1:
        return [work()]
    try:
        message = b"+" + work()
    except Exception as error:
        _exchange((b"?" if isinstance(error, InputError) else b"!") + str(error).encode(errors="replace"))
        raise
    messages = _exchange(message)
    for host, message in enumerate(messages):
        if message[:1] != b"+":
            kind = InputError if message[:1] == b"?" else OSError
            raise kind(f"On process {host}: {message[1:].decode()}")
    return [message[1:] for message in messages]


def _exchange(message: bytes) -> list[bytes]:
    from jax._src.distributed import global_state

    client, topic = global_state.client, f"jaxduel/{next(_exchanges)}"
    assert client is not None
    own, starts = f"{topic}/{jax.process_index()}", range(0, len(message), _PIECE)
    for number, start in enumerate(starts):
        client.key_value_set_bytes(f"{own}/{number}", message[start : start + _PIECE])
    client.key_value_set(f"{own}/pieces", str(len(starts)))

    def receive(host: int) -> bytes:
        pieces = int(client.blocking_key_value_get(f"{topic}/{host}/pieces", _PATIENCE_MS))
        names = (f"{topic}/{host}/{number}" for number in range(pieces))
        return b"".join(client.blocking_key_value_get_bytes(name, _PATIENCE_MS) for name in names)

    messages = list(map(receive, range(jax.process_count())))
    client.wait_at_barrier(topic, _PATIENCE_MS)
    client.key_value_delete(own)
    return messages
