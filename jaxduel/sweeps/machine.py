"""What this machine offers a sweep."""

import os
import re
from typing import NamedTuple

import jax

from jaxduel.engine.limits import USABLE, device_memory, host_memory
from jaxduel.problem.checks import InputError, whole_number

_CALLS_AT_ONCE = 32
"""The most that a CPU device runs, in some versions of JAX."""
_UNITS = {"": 1} | {
    f"{prefix}{binary}": base ** (power + 1)
    for power, prefix in enumerate("kmgt")
    for binary, base in (("", 1000), ("i", 1024))
}


class Machine(NamedTuple):
    """One host.

    Attributes:
        threads: How many batches are played at once. They take the devices in turn.
        memory: The bytes that a sweep may take on the host.
        device_memory: The same on each accelerator, or None on a CPU.
    """

    devices: tuple[jax.Device, ...]
    threads: int
    memory: int
    device_memory: int | None


def this_machine(memory: int | str | None = None) -> Machine:
    devices = tuple(jax.local_devices())
    budget = int(USABLE * host_memory()) if memory is None else _as_bytes(memory)
    if devices[0].platform == "cpu":
        return Machine(devices[: -(-cores() // _CALLS_AT_ONCE)], cores(), budget, None)
    return Machine(
        devices, len(devices), budget, min(budget, *(device_memory(one) or budget for one in devices))
    )


def cores() -> int:
    """Those that this process may use, which a scheduler or `taskset` can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_bytes(memory: int | str) -> int:
    if not isinstance(memory, str):
        return whole_number("memory", memory, least=1, most=2**63)
    if size := re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]i?)?b?\s*", memory.lower()):
        return int(float(size[1]) * _UNITS[size[2] or ""])
    raise InputError(f"memory must be a number of bytes, or a size such as 8GB, not {memory!r}.")
