"""What can be checked of an accelerator without one."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import jaxduel as jd
from jaxduel.engine.fast import Driver, entry_points
from tests.helpers import ROOT, assert_same_trees, random_matrix


@pytest.mark.slow
@pytest.mark.skipif(find_spec("jax_cuda12_plugin") is None, reason="It needs JAX's CUDA plugin, but no GPU")
def test_compiled_for_an_h100_the_loop_has_a_known_length_and_few_kernels():
    line = [sys.executable, ROOT / "scripts" / "count_kernels.py", "versatile-db"]
    rows = subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()[2:]
    (kernels, trips), (all_kernels, all_trips) = (row.strip("| ").split(" | ")[2:] for row in rows)
    assert (trips, all_trips) == ("100", "100, 10, 1")
    assert 0 < int(kernels) <= 12
    assert all(0 < int(count) <= 12 for count in all_kernels.split(", ")[:2])


@pytest.mark.slow
def test_simulate_plays_as_many_runs_at_once_as_the_device_holds(monkeypatch):
    def run():
        return jd.simulate(jd.RUCB(), random_matrix(60), horizon=50, seeds=48, objective="borda")

    whole, widths, start = run(), [], Driver.start
    monkeypatch.setattr(entry_points, "device_memory", lambda _: 1_500_000)  # A run holds 29 kB.
    monkeypatch.setattr(
        Driver, "start", lambda self, inputs: widths.append(len(inputs.keys)) or start(self, inputs)
    )
    assert_same_trees(run(), whole)
    np.testing.assert_array_equal(widths, [16, 16, 16])
