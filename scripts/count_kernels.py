"""Compiles for an NVIDIA H100, which need not be there, and counts the kernels that a round launches.

It needs Python 3.12 or later, and: pip install jax-cuda12-pjrt jax-cuda12-plugin nvidia-cuda-nvcc-cu12
"""

import argparse
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast import loop
from jaxduel.engine.fast.traced_round import inputs_for_all_runs

_H100 = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 50 * 2**20,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 3350 * 10**9,
    "cuda_compute_capability": "{ major: 9 }",
}
_LAUNCHES = re.compile(r" (fusion|copy|sort|custom-call)\(")
_SIZE: dict[str, Any] = {"horizon": 10**6, "seeds": 8192, "key": 0, "objective": "condorcet"}


class Loop(NamedTuple):
    """`trips` is None if the compiler does not know it. The host then waits for the device at each one."""

    kernels: int
    trips: int | None


def compiled_text(function: Callable[..., Any], *example: Any) -> str:
    jax.devices()  # Finds the plugin.
    gpu = " ".join(f"{name}: {value}" for name, value in _H100.items())
    target = f'platform_name: "CUDA" dnn_version_info {{ major: 9 }} gpu_device_info {{ {gpu} }}'
    (device,) = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=target).devices
    there = jax.sharding.make_single_device_sharding(device)
    types = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=there), example)
    return str(jax.jit(function).lower(*types).compile().as_text())


def innermost_loops(text: str) -> list[Loop]:
    """The longest comes first."""
    bodies = {block.split()[0]: block for block in text.split("\n\n") if block.strip()}
    found = []
    for name, rest in re.findall(r" while\(.*body=([^,\s]+)(.*)", text):
        if " while(" not in bodies[name]:
            trips = re.search(r"known_trip_count\D+(\d+)", rest)
            found.append(Loop(len(_LAUNCHES.findall(bodies[name])), int(trips[1]) if trips else None))
    return sorted(found, key=lambda one: -(one.trips or 0))


def loops_of(learner: jd.Learner, P: jax.Array) -> dict[str, list[Loop]]:
    """Returns the loops of `simulate` inside a caller's `jit`, and those of the program that Python calls."""
    inputs = jax.eval_shape(inputs_for_all_runs, prepare(learner, P, **_SIZE))
    batching = loop.batching_on("gpu", inputs.traced)
    carry = jax.eval_shape(partial(loop.start, batching), inputs)
    rounds, count = np.zeros(100, np.int32), np.int32(100)
    texts = {
        "inside jit": compiled_text(lambda P: jd.simulate(learner, P, **_SIZE).regret, P),
        "from Python": compiled_text(partial(loop.advance, batching), inputs, carry, rounds, count),
    }
    return {way: innermost_loops(text) for way, text in texts.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", default=["versatile-db", "rucb", "rmed1", "dts"])
    names = parser.parse_args().learners
    jax.config.update("jax_platforms", "cpu")
    print("| Learner | Called | Kernels a round | Rounds without a wait |\n|---|---|---|---|")
    for name in names:
        for way, loops in loops_of(find_learner(name, 4), jd.instances.random_bradley_terry(0, 16)).items():
            kernels = ", ".join(str(one.kernels) for one in loops)
            print(f"| {name} | {way} | {kernels} | {', '.join(str(one.trips or 1) for one in loops)} |")


if __name__ == "__main__":
    main()
