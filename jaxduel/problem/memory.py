"""Estimates the memory that runs need, finds how much there is, and refuses work that cannot fit."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxduel.problem.checks import InputError, whole_number

USABLE = 0.8
"""The share of a machine's memory that jaxduel plans to use."""
ALWAYS_FITS = 2**26
"""Up to this many bytes, the system is not asked how much memory it has."""
RECORDS_A_CALL = 128
"""The most recorded rounds that one call of a batch's compiled loop plays."""

_ROOT = Path("/")
_COPIES_IN_A_LOOP = 4
_SHORTAGE = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|Error allocating device buffer|Failed to allocate request",
    re.IGNORECASE,
)


class Footprint(NamedTuple):
    """The sizes, in bytes, from which every estimate of memory is made.

    Attributes:
        state: What one run carries from round to round.
        record: What is recorded of one run at one round.
        scratch: The largest array that one run computes within a round, if that is known.
        shared: What all the runs of a batch share, such as the environment.
    """

    state: int = 0
    record: int = 0
    scratch: int = 0
    shared: int = 0

    def of_results(self, runs: int, points: int, states: int = 0) -> dict[str, int]:
        """The least that the runs' records and so many states take, in the form that `require_room` takes."""
        return {
            "use fewer seeds or arms": states * self.state,
            "use fewer seeds, or record fewer rounds or less of each": runs * points * self.record,
        }

    def of_batch(self, width: int) -> int:
        """A generous estimate of the bytes that are in use while so many runs are played side by side."""
        each = self.state + self.scratch + RECORDS_A_CALL * 8
        return _COPIES_IN_A_LOOP * (self.shared + width * each)


def bytes_in(tree: Any) -> int:
    """Returns the total size of the arrays in a pytree. Shapes and types can stand in for arrays."""
    return sum(math.prod(x.shape) * x.dtype.itemsize for x in jax.tree.leaves(tree) if hasattr(x, "shape"))


def require_room(subject: str, needs: Mapping[str, int], budget: int | None = None) -> None:
    """Raises an `InputError` if the work cannot fit in memory.

    Args:
        subject: The start of the message, such as "The runs need".
        needs: The bytes of each part of the work, under the remedy that would shrink that part.
        budget: A sweep's budget in bytes. By default, the limit is all the memory of the host or a device.
    """
    total = sum(needs.values())
    if budget is None and total <= ALWAYS_FITS:
        return
    room = budget
    if room is None:
        room = max(host_memory(swap=True), *(device_memory(one) or 0 for one in jax.local_devices()))
    if total <= room:
        return
    largest_first = sorted(needs, key=needs.__getitem__, reverse=True)
    remedy = "; and ".join(one for one in largest_first if needs[one] * 10 > total)
    if budget is None:
        raise InputError(
            f"{subject} at least {in_words(total)} of memory, and there are {in_words(room)}; {remedy}."
        )
    if total < host_memory():
        remedy += ", or raise the sweep's option memory"
    raise InputError(
        f"{subject} about {in_words(total)} of memory, and the budget is {in_words(room)}; {remedy}."
    )


def require_room_for_results(needs: Mapping[str, int], device: Any) -> None:
    """Refuses runs whose results cannot fit on the host, or on the device where they will be put."""
    require_room("The runs need", needs)
    total, room = sum(needs.values()), device_memory(device)
    if room is not None and total > room:
        raise InputError(
            f"The runs' results need {in_words(total)} on the device, and {in_words(room)} are free; "
            f"{max(needs, key=needs.__getitem__)}, or use sweep, which keeps its results on the host."
        )


def require_room_for_floats(subject: str, count: int, remedy: str = "use fewer arms") -> None:
    """Refuses to build an instance that needs so many floats, if they cannot fit. XLA would abort."""
    require_room(f"{subject} needs", {remedy: count * jax.dtypes.canonicalize_dtype(float).itemsize})


def as_num_arms(num_arms: Any, least: int, copies: int = 1) -> int:
    """Checks the size of a matrix that is to be built, if that takes so many copies of it."""
    size = whole_number("num_arms", num_arms, least)
    require_room_for_floats(f"A matrix of {size:,} arms", copies * size**2)
    return size


@contextmanager
def explaining_shortage(remedy: str) -> Iterator[None]:
    """Turns running out of memory into an `InputError`, for work that passed the estimate and did not fit."""
    try:
        yield
    except Exception as error:
        if not is_shortage(error):
            raise
        asked = re.search(r"(\d+) bytes|([\d.]+ ?[KMGTP]i?B)", str(error))
        size = "" if not asked else f", as {asked[2] or in_words(int(asked[1]))} more were needed"
        raise InputError(f"The memory ran out{size}; {remedy}.") from error


def is_shortage(error: Exception) -> bool:
    """Whether memory ran out. JAX reports that as a `JaxRuntimeError`, and sometimes as a `ValueError`."""
    if isinstance(error, jax.errors.JaxRuntimeError | ValueError) and not isinstance(error, InputError):
        return bool(_SHORTAGE.search(str(error)))
    return isinstance(error, MemoryError)


def in_words(size: float) -> str:
    """Returns a number of bytes as text, such as "1.5 GB"."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def host_memory(swap: bool = False) -> int:
    """Returns the machine's memory in bytes, or less if a container, a Slurm job or `ulimit` sets a limit."""
    import psutil

    limits = [psutil.virtual_memory().total]
    if swap:
        with suppress(OSError, RuntimeError):  # On Windows it needs performance counters, which may be off.
            limits[0] += psutil.swap_memory().total
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(0, cap - psutil.Process().memory_info().vms))
    return min(limits)


def default_devices() -> list[Any]:
    """Returns this process's devices on the platform that JAX now uses by default."""
    default = jax.default_device.value  # A device, the name of a platform, or None.
    return jax.local_devices(backend=getattr(default, "platform", default))


def device_memory(device: Any) -> int | None:
    """Returns the usable bytes of an accelerator, or None for a device with no memory of its own."""
    if "bytes_limit" not in (stats := device.memory_stats() or {}):
        return None
    return int(USABLE * (stats["bytes_limit"] - stats.get("bytes_in_use", 0)))


def cores() -> int:
    """Returns how many cores this process may use, which a scheduler, a container or `taskset` can limit."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def _control_groups(controller: str) -> Iterator[Path]:
    """Yields the folders of this process's cgroup and of those above it, for versions 1 and 2 of cgroups."""
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(place.lstrip("/"))
                for mount in {controllers, controller} if controllers else {""}:
                    yield from (_ROOT / "sys/fs/cgroup" / mount / one for one in (group, *group.parents))
