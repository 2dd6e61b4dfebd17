"""One small sweep, which most tests share so that it compiles once. Run as a module, it is a worker."""

import functools
import json
import sys

import jax
import numpy as np

import jaxduel as jd
from jaxduel.sweeps import machine
from jaxduel.sweeps.batch import Batch

P = np.array([[0.5, 0.7, 0.8], [0.3, 0.5, 0.6], [0.2, 0.4, 0.5]])
OPTIONS = {"horizon": 600, "seeds": 5, "key": 3, "objective": "borda", "record": 4}


def small_sweep(etas=(0.01, 0.03), matrix=P, **options):
    learners = {"MiDEX": jd.grid(jd.MiDEX, m=3, eta=etas, gamma=0.2)}
    return jd.sweep(learners, {"first": matrix, "last": P[::-1, ::-1]}, **OPTIONS | options)


def command(devices=1, process=None, port=None, **options):
    return [sys.executable, "-m", __name__, json.dumps([devices, process, port, options])]


def _fail_soon(batch, advance, most):
    if batch.round > 100_000:
        print("failing", flush=True)
        raise ZeroDivisionError("the first cause")
    return advance(batch, most)


def _work(devices, process, port, options):
    jax.config.update("jax_num_cpu_devices", devices)
    if devices > 1:  # As on a node with several accelerators.
        machine.cores, machine._CALLS_AT_ONCE = lambda: devices, 1
    if process is not None:
        jax.config.update("jax_cpu_collectives_implementation", None)  # Gloo would bind other interfaces.
        address = f"127.0.0.1:{port}"
        jax.distributed.initialize(
            address, 2, process, cluster_detection_method="deactivate", coordinator_bind_address=address
        )
    if options.pop("fails", False):
        Batch.advance = functools.partialmethod(_fail_soon, Batch.advance)
    print(json.dumps(small_sweep(**options).regret.values.tolist()))


if __name__ == "__main__":
    _work(*json.loads(sys.argv[1]))
