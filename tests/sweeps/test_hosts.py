"""Whatever stops one of two processes stops both, and loses nothing."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest

import jaxduel as jd
from tests.helpers import ROOT
from tests.sweeps.small import command, small_sweep

LONG = {"horizon": 2 * 10**9, "record": 1, "etas": [1e-6]}


def start_both(port, extra=None, **options):
    lines = [command(1, host, port, **options | (extra or {}).get(host, {})) for host in (0, 1)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return [subprocess.Popen(line, cwd=ROOT, **pipes) for line in lines]


def errors_of(workers):
    try:
        return [worker.communicate(timeout=30)[1] for worker in workers]
    finally:
        for worker in workers:
            with worker:  # Pipes that were left open would fail a later test.
                worker.kill()


def reached(folder):
    with pytest.warns(UserWarning, match="partial"):
        return jd.load_results(folder, partial=True).reached.values[0, :, 0]


@pytest.mark.parametrize("host", [pytest.param(0, marks=pytest.mark.slow), 1])
@pytest.mark.slow
def test_sigterm_to_one_saves_and_ends_both(tmp_path, free_port, host):
    workers = start_both(free_port, {host: {"save_every": 0.5}}, out=str(tmp_path), save_every=1000, **LONG)
    while not any(tmp_path.glob("blocks/*.npz")) and workers[host].poll() is None:
        time.sleep(0.1)
    workers[host].send_signal(signal.SIGTERM)
    errors = errors_of(workers)
    assert "Stopped by SIGTERM. The work so far is kept" in errors[host]
    assert f"Process {host} was stopped by a signal. The work so far is kept" in errors[1 - host]
    assert len(list(tmp_path.glob("blocks/*.unfinished.npz"))) == 2
    assert reached(tmp_path)[host] > 0


@pytest.mark.slow
@pytest.mark.parametrize("host", [0, 1])
def test_a_failure_in_one_is_reported_by_both_and_the_sweep_resumes(tmp_path, free_port, host):
    options = LONG | {"horizon": 10**7}
    workers = start_both(free_port, {host: {"fails": True}}, out=str(tmp_path), save_every=0.2, **options)
    assert workers[host].stdout.readline() == "failing\n"
    errors = errors_of(workers)
    assert all("ZeroDivisionError: the first cause" in error for error in errors)
    assert f"On process {host}" in errors[1 - host]
    assert 0 < reached(tmp_path).max() < options["horizon"]

    workers, expected = start_both(free_port, out=str(tmp_path), **options), small_sweep(**options)
    for worker in workers:
        np.testing.assert_array_equal(json.loads(worker.communicate(timeout=300)[0]), expected.regret)


@pytest.mark.slow
def test_bad_input_on_one_ends_the_other_before_any_work(free_port):
    errors = errors_of(start_both(free_port, {1: {"seeds": 0}}))
    assert "InputError: On process 1: seeds must be at least 1" in errors[0]
