"""The memory and the cores that there are, and the refusal of work that cannot fit."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax

from jaxduel.problem.checks import InputError

_ROOT = Path("/")
USABLE = 0.8
ALWAYS_FITS = 2**26
"""For so few bytes, the system is not asked."""


def host_memory(swap: bool = False) -> int:
    """The machine's bytes, or fewer where a container, a Slurm job or `ulimit` sets a limit."""
    import psutil

    limits = [psutil.virtual_memory().total + (psutil.swap_memory().total if swap else 0)]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(0, cap - psutil.Process().memory_info().vms))
    return min(limits)


def cores() -> int:
    """Those that this process may use, which a scheduler, a container's quota or `taskset` can limit."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                limits += [-(-quota // period)] * (quota > 0)
    return min(limits)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and those above it, in versions 1 and 2 of cgroups."""
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(place.lstrip("/"))
                for mount in {controllers, controller} if controllers else {""}:
                    yield from (_ROOT / "sys/fs/cgroup" / mount / one for one in (group, *group.parents))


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
