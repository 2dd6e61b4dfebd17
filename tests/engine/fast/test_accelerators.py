"""What can be checked of an accelerator without one."""

import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.engine.fast import Driver, buffers, eager_init, entry_points
from jaxduel.engine.fast.compiler import Compiler
from jaxduel.engine.fast.jaxprs import trace
from jaxduel.numerics.pytree import key_words
from jaxduel.problem.memory import Footprint
from tests.authors import with_methods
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


def test_large_states_stay_on_the_device_and_are_the_same(monkeypatch):
    learner = with_methods(
        init=lambda _, key, *__: {"key": key, "table": jax.random.uniform(key, (32, 32)), "rounds": 0},
        select=lambda *_: jd.Choice(np.array([0, 1])),
        update=lambda _, state, *__: state | {"rounds": state["rounds"] + 1},
        recommend=lambda *_: np.int32(0),
    )

    def run():
        return jd.simulate(learner, random_matrix(3), horizon=5, seeds=300, objective="borda")

    monkeypatch.setattr(entry_points, "device_memory", lambda _: None)
    expected, writes, write = run(), [], buffers.HostBuffer.write
    monkeypatch.setattr(entry_points, "device_memory", lambda _: 10**9)
    monkeypatch.setattr(
        buffers.HostBuffer,
        "write",
        lambda self, part, *where: writes.append(part) or write(self, part, *where),
    )
    found = run()
    assert all("regret" in part for part in writes)  # Only the records went through the host.
    assert_same_trees(*jax.tree.map(key_words, (found, expected)), tolerance=0)


def test_states_joined_on_the_device_have_no_padding_and_are_not_committed_to_it():
    buffer = buffers.DeviceBuffer(seeds=7)
    for numbers, runs in [([0, 1, 2, 3], range(4)), ([4, 5, 6, 6], range(4, 7))]:
        buffer.write({"run": jax.device_put(np.int32(numbers), jax.devices()[0])}, runs)
    joined = buffer.tree()["run"]
    assert (joined.tolist(), joined.committed) == (list(range(7)), False)


@pytest.mark.parametrize(
    ("seeds", "room", "kind"),
    [
        (10_000, 10**9, buffers.DeviceBuffer),
        (10_000, 15_000_000, buffers.HostBuffer),
        (10_000, None, buffers.HostBuffer),
        (100, 10**9, buffers.HostBuffer),
    ],
    ids=["large", "room for one copy only", "a CPU", "small"],
)
def test_where_states_are_collected(seeds, room, kind):
    assert type(buffers.buffer_for_states(seeds, 64, Footprint(state=1000), room)) is kind


@pytest.mark.parametrize(
    ("platform", "size", "kind"),
    [("gpu", 2**20, jax.Array), ("gpu", 8, np.ndarray), ("cpu", 2**20, np.ndarray)],
)
def test_an_accelerator_makes_its_own_large_first_states(platform, size, kind):
    compiler = SimpleNamespace(
        device=SimpleNamespace(platform=platform), compile_jaxpr=Compiler(jax.devices()[0]).compile_jaxpr
    )
    filled = trace(lambda x: jax.numpy.full(size, x), np.float32(3))
    found = eager_init.call_by_equation(compiler, filled, np.float32(3))
    assert isinstance(found, kind)
    np.testing.assert_array_equal(found, np.full(size, 3))
