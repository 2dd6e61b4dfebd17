import os
import subprocess
import sys

import pytest

from jaxduel.problem import memory
from jaxduel.sweeps.machine import this_machine, warn_of_idle_cores

V1 = "4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/\n"
V1_FILES = {
    "memory/job/memory.limit_in_bytes": "500000000",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
    "cpu,cpuacct/job/step/cpu.cfs_quota_us": "250000",
    "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
}
IN_A_CONTAINER = {
    name.replace("/job/step", "").replace("/job", "/x"): text for name, text in V1_FILES.items()
}
V2_FILES = {"job/memory.max": "500000000", "job/step/memory.max": "max", "job/cpu.max": "300000 100000"}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (V1, V1_FILES),
        (V1, IN_A_CONTAINER | {"memory/memory.limit_in_bytes": "500000000"}),
        ("0::/job/step\n", V2_FILES | {"job/step/cpu.max": "max 100000"}),
    ],
    ids=["version 1", "version 1, mounted at the container's own group", "version 2"],
)
def test_a_sweep_plans_for_its_control_groups_limits(tmp_path, monkeypatch, groups, files):
    for name, text in (
        {f"sys/fs/cgroup/{name}": x for name, x in files.items()} | {"proc/self/cgroup": groups}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n" * (not text.endswith("\n")))
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (this_machine().threads, this_machine().memory) == (3, 400_000_000)


def test_a_large_node_is_told_how_to_use_all_its_cores(monkeypatch):
    monkeypatch.setattr("jaxduel.sweeps.machine._CALLS_AT_ONCE", 32)
    large = this_machine()._replace(threads=100)
    warn_of_idle_cores(large, batches=32)
    with pytest.warns(UserWarning, match="only 32 of 100 cores .* JAX_NUM_CPU_DEVICES=4"):
        warn_of_idle_cores(large, batches=33)


def test_the_command_makes_a_device_for_every_32_cores():
    code = (
        "from jaxduel.sweeps import machine; machine.cores, machine._CALLS_AT_ONCE = lambda: 70, 32; "
        "machine.add_cpu_devices(); print(len(machine.this_machine().devices))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "3\n"
