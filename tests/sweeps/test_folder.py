import contextlib
import errno
import json
import os
import shutil
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
import xarray
from filelock import FileLock

import jaxduel as jd
from jaxduel.sweeps.folder import Folder
from jaxduel.sweeps.progress import Bar
from jaxduel.sweeps.runner import Runner
from tests.helpers import ROOT
from tests.sweeps.small import OPTIONS, P, command, small_sweep

FIRST_BLOCK = "blocks/cell-0-seeds-0-4.npz"


@pytest.fixture
def done(tmp_path):
    return small_sweep(out=tmp_path)


@pytest.fixture
def played(monkeypatch):
    amounts = []
    monkeypatch.setattr(Bar, "advance", lambda _, amount: amounts.append(amount))
    return amounts


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.mark.parametrize("removed", ["nothing", "blocks", "results.nc", "sweep.json"])
def test_finished_work_is_not_done_again(done, tmp_path, played, removed):
    shutil.rmtree(tmp_path / removed) if removed == "blocks" else (tmp_path / removed).unlink(missing_ok=True)
    xarray.testing.assert_identical(small_sweep(out=tmp_path), done)
    xarray.testing.assert_identical(jd.load_results(tmp_path), done)
    assert played == []


@pytest.mark.parametrize(
    ("options", "difference"),
    [
        ({"seeds": 6}, "seeds was 5 and is now 6"),
        ({"key": 4}, "key was 3 and is now 4"),
        ({"record": 5}, "record had 4 entries and now has 5"),
        ({"etas": [0.01, 0.02]}, r"learners\['MiDEX, eta=0.03'\] is left out; .*eta=0.02'\] is new"),
        ({"etas": [0.03, 0.01]}, "the learners are in another order"),
        ({"matrix": P.T}, r"environments.first.matrices\[0\]\[0\]\[1\] was 0.7 and is now 0.3"),
    ],
)
def test_another_sweep_is_refused_with_the_difference(done, tmp_path, options, difference):
    before = contents(tmp_path)
    with pytest.raises(jd.InputError, match=difference):
        small_sweep(out=tmp_path, **options)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["results.nc", "sweep.json"])
def test_a_strangers_file_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(jd.InputError, match=name):
        small_sweep(out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"precious"}


def test_a_second_writer_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(jd.InputError, match="Another sweep is writing"):
        small_sweep(out=tmp_path)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped"])
def test_a_damaged_block_is_named_and_recomputed(done, tmp_path, played, damage):
    good = (tmp_path / FIRST_BLOCK).read_bytes()
    at = good.index(done.regret.values[0, 0].tobytes())
    bad = {
        "empty": b"",
        "cut": good[:-40],
        "flipped": good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :],
        "swapped": (tmp_path / FIRST_BLOCK.replace("cell-0", "cell-1")).read_bytes(),
    }
    (tmp_path / FIRST_BLOCK).write_bytes(bad[damage])
    with pytest.warns(
        UserWarning, match=r"cell-0-seeds-0-4.npz' is damaged, .* 'MiDEX, eta=0.01' on 'first'"
    ):
        xarray.testing.assert_identical(small_sweep(out=tmp_path), done)
    assert sum(played) == 5 * 600


def test_damaged_results_are_rebuilt(done, tmp_path):
    good = (tmp_path / "results.nc").read_bytes()
    at = good.index(done.regret.values[0, 0, 0, 0].tobytes())
    (tmp_path / "results.nc").write_bytes(good[:at] + b"oops" + good[at + 4 :])
    with pytest.raises(jd.InputError, match="damaged"):
        jd.load_results(tmp_path)
    with pytest.warns(UserWarning, match="will be written again"):
        small_sweep(out=tmp_path)
    xarray.testing.assert_identical(jd.load_results(tmp_path), done)


def test_after_ctrl_c_it_goes_on_from_the_middle_of_a_block(tmp_path, played):
    original = Runner._save

    def interrupt(runner, *arguments):
        if sum(played) > 300 and not runner._stop.is_set():
            with contextlib.suppress(IndexError):
                signal.pthread_kill(threading.main_thread().ident, once.pop())
            runner._stop.wait(60)
        original(runner, *arguments)

    once = [signal.SIGINT]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Runner, "_save", interrupt)
        with pytest.raises(KeyboardInterrupt, match="run the same sweep again"):
            small_sweep(out=tmp_path, save_every=1e-5)
    with pytest.raises(jd.InputError, match="unfinished"):
        jd.load_results(tmp_path)
    assert list(tmp_path.glob("blocks/*.unfinished.npz"))

    resumed = small_sweep(out=tmp_path)
    assert sum(played) == 4 * 5 * 600
    assert not list(tmp_path.glob("blocks/*.unfinished.npz"))
    xarray.testing.assert_identical(resumed, small_sweep())


def test_a_full_disk_leaves_a_folder_that_resumes(tmp_path):
    original = Folder.save_finished

    def fill_up(folder, block, tally):
        if block.cell == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        original(folder, block, tally)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "save_finished", fill_up)
        with pytest.raises(OSError, match=r"The disk is full.*free some space"):
            small_sweep(out=tmp_path)
    assert (tmp_path / FIRST_BLOCK).exists()
    xarray.testing.assert_identical(small_sweep(out=tmp_path), small_sweep())


@pytest.mark.filterwarnings("ignore:The sweep resumes with other libraries")
def test_an_unfinished_folder_of_format_1_goes_on_from_where_each_block_stood(tmp_path, played):
    """Its six cells had played 600, 100, 300, 0, 200 and 400 rounds, each in lanes of its own."""
    learners = {"RUCB": jd.grid(jd.RUCB, alpha=[0.51, 1]), "MiDEX": jd.MiDEX(m=3, eta=0.01, gamma=0.2)}
    environments = {"first": P, "last": P[::-1, ::-1]}
    shutil.copytree(ROOT / "tests/storage/fixtures/unfinished-1", tmp_path / "old")
    resumed = jd.sweep(learners, environments, out=tmp_path / "old", **OPTIONS)
    assert sum(played) == 5 * (0 + 500 + 300 + 600 + 400 + 200)
    xarray.testing.assert_allclose(resumed, jd.sweep(learners, environments, **OPTIONS))


@pytest.mark.slow
def test_twenty_kills_change_no_bit(tmp_path):
    options = {"horizon": 2_000_000, "seeds": 70, "record": 50, "etas": [1e-5, 1e-4]}
    out, random = tmp_path / "out", np.random.default_rng(0)
    line = command(out=str(out), cache=str(tmp_path / "cache"), save_every=0.02, **options)

    def latest():
        with contextlib.suppress(FileNotFoundError):
            return max((path.stat().st_mtime_ns for path in out.glob("blocks/*.npz")), default=0)

    for kill in range(20):
        before = latest()
        with subprocess.Popen(line, cwd=ROOT) as worker:
            while kill % 4 and latest() in (before, None) and worker.poll() is None:
                time.sleep(0.01)
            time.sleep(random.uniform(0, 0.7 if kill % 4 else 2.5))  # Every fourth kill lands in the start.
            worker.kill()
        assert worker.returncode == -signal.SIGKILL
    assert any((tmp_path / "cache").glob("jaxduel-*/*"))

    last = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "damaged" not in last.stderr
    expected = small_sweep(**options)
    np.testing.assert_array_equal(json.loads(last.stdout), expected.regret)
    xarray.testing.assert_identical(jd.load_results(out), expected)
