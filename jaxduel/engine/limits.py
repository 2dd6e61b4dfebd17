"""How much memory there is, and the refusal of work that cannot fit in it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax

from jaxduel.problem.checks import InputError

USABLE = 0.8
ALWAYS_FITS = 2**26
"""For so few bytes, the system is not asked."""


def host_memory(swap: bool = False) -> int:
    """The machine's bytes, or fewer where a container, a Slurm job or `ulimit` sets a limit."""
    import psutil

    limits = [psutil.virtual_memory().total + (psutil.swap_memory().total if swap else 0)]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for parent in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", parent, "memory.max").read_text()))
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(0, cap - psutil.Process().memory_info().vms))
    return min(limits)


def device_memory(device: Any) -> int | None:
    """The bytes that may be taken on an accelerator, or None on a device that has no memory of its own."""
    if "bytes_limit" not in (stats := device.memory_stats() or {}):
        return None
    return int(USABLE * (stats["bytes_limit"] - stats.get("bytes_in_use", 0)))


def require_room(subject: str, needs: Mapping[str, int]) -> None:
    """Refuses what surely cannot fit.

    Args:
        needs: From a remedy to the least bytes of the part that it shrinks.
    """
    if (total := sum(needs.values())) <= ALWAYS_FITS:
        return
    room = max(host_memory(swap=True), *(device_memory(one) or 0 for one in jax.local_devices()))
    if total > room:
        remedies = sorted((one for one in needs if needs[one] * 10 > total), key=needs.__getitem__)[::-1]
        raise InputError(
            f"{subject} at least {in_words(total)} of memory, and there are {in_words(room)}; "
            f"{'; and '.join(remedies)}."
        )


@contextmanager
def explaining_shortage(remedy: str) -> Iterator[None]:
    """For work that passed the estimate, and yet does not fit."""
    try:
        yield
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not is_shortage(error):
            raise
        asked = re.search(r"(\d+) bytes|([\d.]+ ?[KMGTP]i?B)", str(error))
        size = "" if not asked else f", as {asked[2] or in_words(int(asked[1]))} more were needed"
        raise InputError(f"The memory ran out{size}; {remedy}.") from error


def is_shortage(error: Exception) -> bool:
    return isinstance(error, MemoryError) or "out of memory" in str(error).lower()


def in_words(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
