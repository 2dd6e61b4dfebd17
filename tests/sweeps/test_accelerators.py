"""What an accelerator needs of the engine and of sweeps, with a CPU standing in for one."""

import itertools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.cli.main import main
from jaxduel.engine.fast import Driver, entry_points, loop
from jaxduel.engine.fast.batching import Batching
from jaxduel.engine.fast.compiler import Compiler
from jaxduel.problem import memory
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import make_plan
from jaxduel.sweeps.request import make_request
from tests.helpers import ROOT, random_matrix

P = jd.instances.cyclic()
SHORTAGES = [
    jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: XLA:TPU compile permanent error. Used 20G of 16G hbm"),
    jax.errors.JaxRuntimeError("INTERNAL: Failed to allocate request for 1.5GiB (1610612736B) on device 0"),
    ValueError("RESOURCE_EXHAUSTED: Error allocating device buffer: Attempting to allocate 2.00G"),
]


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def plan_on_gpus(gpus, device_bytes, host_bytes, arms, seeds):
    request = make_request(
        {"a": jd.RUCB()}, {"b": random_matrix(arms)}, horizon=9, seeds=seeds, objective="borda"
    )
    machine = this_machine()._replace(threads=gpus, memory=host_bytes, device_memory=device_bytes)
    return make_plan(request, machine)


def test_a_batch_is_halved_while_the_compiler_refuses_it(monkeypatch):
    tried = []

    def loop_memory(driver):
        tried.append(driver.spec.width)
        if driver.spec.width > 100:
            raise SHORTAGES[0]
        return 0

    monkeypatch.setattr(Driver, "loop_memory", loop_memory)
    (program,) = plan_on_gpus(1, 2 * 10**6, 10**10, arms=10, seeds=512).programs
    assert program.spec.width == tried[-1] <= 100
    assert all(2 * after <= before for before, after in itertools.pairwise(tried))
    assert tried[0] == 512


@pytest.mark.parametrize("error", SHORTAGES)
def test_every_report_of_a_shortage_is_explained(monkeypatch, capsys, error):
    monkeypatch.setattr(Driver, "advance", raising(error))
    with pytest.raises(jd.InputError, match=r"memory ran out.*use fewer seeds"):
        jd.simulate(jd.Uniform(), P, horizon=5, seeds=2)
    with pytest.raises(jd.InputError, match=r"memory ran out.*smaller budget"):
        jd.sweep({"a": jd.Uniform()}, {"b": P}, horizon=5, seeds=2)
    monkeypatch.setattr("jaxduel.cli.inspection.facts_about", raising(error))
    assert main(["inspect", "cyclic"]) == 1
    assert "Out of memory" in capsys.readouterr().err


def test_the_plan_counts_the_copies_of_the_states_on_the_host():
    plan = plan_on_gpus(4, 10**12, 16 * 10**9, arms=100, seeds=65_536)
    states_of_all_gpus = 4 * plan.programs[0].spec.width * 2 * 100 * 100 * 4
    assert 2 * states_of_all_gpus < plan.memory <= 16 * 10**9


@pytest.mark.parametrize("engine", ["auto", "plain"])
def test_results_that_the_device_cannot_hold_are_refused_before_any_round(monkeypatch, engine):
    for module in (memory, entry_points):
        monkeypatch.setattr(module, "device_memory", lambda _: 10**6)
    with pytest.raises(jd.InputError, match=r"results need .* on the device.* or use sweep"):
        jd.simulate(jd.Uniform(), P, horizon=1000, seeds=1000, record=1000, engine=engine)


def test_networks_multiply_at_the_highest_precision():
    features, learner = np.eye(3, dtype=np.float32), jd.NeuralDueling()
    model = jd.FunctionModel(lambda weights, x: x @ weights, jnp.zeros(3), features)
    state = learner.init(jax.random.key(0), 3, 10)
    for function in (
        lambda: jd.fit(model, 1 - features),
        lambda: learner.step(state, jax.random.key(0), P[:3, :3]),
    ):
        program = jax.jit(function).trace().lower(lowering_platforms=("cuda",)).as_text()
        products = [line for line in program.splitlines() if "dot_general" in line]
        assert products
        assert all("HIGHEST" in line for line in products)


def test_a_sweep_stops_only_where_a_chunk_ends(monkeypatch):
    stops, advance = [], Driver.advance

    def noting(driver, inputs, carry, rounds):
        stops.extend(rounds.tolist())
        return advance(driver, inputs, carry, rounds)

    monkeypatch.setattr(loop, "batching_on", lambda _, traced: Batching(traced))
    monkeypatch.setattr(Driver, "advance", noting)
    jd.sweep({"a": jd.Uniform()}, {"b": P}, horizon=555, seeds=2, record=[7, 230], save_every=1e-9)
    assert stops == [7, 107, 207, 230, 330, 430, 530, 555]


def test_the_flags_of_a_tpu_are_part_of_the_cache_key(monkeypatch, compiled):
    def double(x):
        return 2 * x

    for flags in ("--a", "--b", "--a"):
        monkeypatch.setenv("LIBTPU_INIT_ARGS", flags)
        Compiler(jax.devices()[0]).compile("", double, jax.ShapeDtypeStruct((), np.float32))
    assert compiled.count("jit(double)") == 2


def test_the_tests_and_inspect_leave_an_accelerator_alone():
    assert os.environ["JAX_PLATFORMS"] == jax.config.jax_platforms == "cpu"
    line, variables = [sys.executable, "-m", "jaxduel", "inspect", "cyclic"], {"JAX_PLATFORMS": "none_such"}
    finished = subprocess.run(line, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True)
    assert "Condorcet winner" in finished.stdout, finished.stderr


@pytest.mark.slow
def test_check_device_passes_on_a_cpu(tmp_path):
    line = [sys.executable, ROOT / "scripts" / "check_device.py", "--out", tmp_path, "--seeds", "16"]
    finished = subprocess.run([*line, "--minutes", "30"], cwd=tmp_path, capture_output=True, text=True)
    report = (tmp_path / "report.md").read_text()
    assert (finished.returncode, finished.stdout) == (0, report), report
    assert report.count("| passed |") == 14
    assert report.count("| 16 |") == 6


def test_check_device_reports_a_device_that_does_not_start(tmp_path):
    line = [sys.executable, ROOT / "scripts" / "check_device.py", "--out", tmp_path]
    finished = subprocess.run(line, env=os.environ | {"JAX_PLATFORMS": "none_such"}, capture_output=True)
    assert finished.returncode == 1
    assert "JAX did not start" in (tmp_path / "report.md").read_text()
    assert "none_such" in (tmp_path / "errors.log").read_text()
