"""The devices, cores and memory that this machine offers a sweep."""

import os
import platform
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax

from jaxduel.problem.checks import InputError, warn, whole_number
from jaxduel.problem.memory import USABLE, cores, default_devices, device_memory, host_memory

_CALLS_AT_ONCE = 32 if jax.__version_info__ < (0, 12) else 2**31
"""The most programs that one CPU device runs at the same time."""
_UNITS = {"": 1} | {
    f"{prefix}{binary}": base ** (power + 1)
    for power, prefix in enumerate("kmgt")
    for binary, base in (("", 1000), ("i", 1024))
}


class Machine(NamedTuple):
    """The resources of one host.

    Attributes:
        threads: How many batches are played at once. They take the devices in turn.
        memory: The bytes that a sweep may take on the host.
        device_memory: The bytes that it may take on each accelerator, or None on a CPU.
    """

    devices: tuple[jax.Device, ...]
    threads: int
    memory: int
    device_memory: int | None

    @property
    def name(self) -> str:
        """The kind of device, such as "cpu (AMD EPYC 7763)"."""
        device = self.devices[0]
        kind = platform.machine() if device.platform == "cpu" else device.device_kind
        with suppress(OSError, IndexError):
            if device.platform == "cpu":
                kind = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)[0]
        return f"{device.platform} ({kind})"


def this_machine(memory: int | str | None = None, processes: int = 1) -> Machine:
    """Finds this process's resources. `processes` of the sweep's are known to share this machine."""
    devices, processes = tuple(default_devices()), max(processes, _tasks_on_this_node())
    budget = int(USABLE * host_memory() / processes) if memory is None else _as_bytes(memory)
    if devices[0].platform == "cpu":
        return Machine(devices[: -(-cores() // _CALLS_AT_ONCE)], cores(), budget, None)
    return Machine(
        devices, len(devices), budget, min(budget, *(device_memory(one) or budget for one in devices))
    )


def _tasks_on_this_node() -> int:
    """Returns how many tasks `mpirun` or `srun` has started on this node. They share its limit on memory."""
    for name in ("OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE"):
        # Slurm lists every node, as in "4(x2),3". The largest count is safe for all of them.
        if counts := re.findall(r"(?:^|,)(\d+)", os.environ.get(name, "")):
            return max(map(int, counts))
    return 1


def add_cpu_devices() -> None:
    """Adds CPU devices for all cores, unless the user set their number. Call it before JAX starts."""
    chosen = jax.config.values["jax_num_cpu_devices"] > 0 or "device_count" in os.environ.get("XLA_FLAGS", "")
    if cores() > _CALLS_AT_ONCE and not chosen:
        with suppress(RuntimeError):  # JAX has already started.
            jax.config.update("jax_num_cpu_devices", -(-cores() // _CALLS_AT_ONCE))


def warn_of_idle_cores(machine: Machine, batches: int) -> None:
    busy = _CALLS_AT_ONCE * len(machine.devices)
    if machine.device_memory is None and min(machine.threads, batches) > busy:
        warn(
            f"This JAX runs at most {_CALLS_AT_ONCE} programs at once on a CPU device, so only {busy} of "
            f"{machine.threads} cores will play. To use all, set the environment variable "
            f"JAX_NUM_CPU_DEVICES={-(-machine.threads // _CALLS_AT_ONCE)} before JAX starts."
        )


def _as_bytes(memory: int | str) -> int:
    if not isinstance(memory, str):
        return whole_number("memory", memory, least=1, most=2**63)
    if size := re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]i?)?b?\s*", memory.lower()):
        return int(float(size[1]) * _UNITS[size[2] or ""])
    raise InputError(f"memory must be a number of bytes, or a size such as 8GB, not {memory!r}.")
