import contextlib
import errno
import json
import os
import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from filelock import FileLock

import jaxduel as jd
from jaxduel.storage.blocks import BlockFiles
from jaxduel.storage.files import write_atomically
from jaxduel.sweeps.batch import Batch
from jaxduel.sweeps.runner import Runner, in_current_context
from tests.authors import with_methods
from tests.helpers import ROOT
from tests.sweeps.small import OPTIONS, P, command, small_sweep

FIRST_BLOCK = "blocks/cell-0-seeds-0-4.npz"


@pytest.fixture
def done(tmp_path):
    return small_sweep(out=tmp_path)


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
        ({"horizon": 800}, "horizon was 600 and is now 800"),
        ({"objective": "static"}, "objective was 'borda' and is now 'static'"),
        ({"key": 4}, "key was 3 and is now 4"),
        ({"record": 5}, "record had 4 entries and now has 5"),
    ],
)
def test_another_experiment_is_refused_with_the_difference(done, tmp_path, options, difference):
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


@pytest.mark.parametrize(
    "change", [{"current": [0]}, {"parts": []}, {"cells": 3}, {"labels": []}, {"more": 1}]
)
def test_a_damaged_manifest_is_named(done, tmp_path, change):
    manifest = json.loads((path := tmp_path / "sweep.json").read_text())
    path.write_text(json.dumps(manifest | change))
    with pytest.raises(jd.InputError, match=r"sweep\.json' is damaged"):
        small_sweep(out=tmp_path)


@pytest.mark.slow
def test_the_callers_settings_reach_the_threads_and_are_recorded(tmp_path):
    with jax.threefry_partitionable(False), jax.default_matmul_precision("float32"):
        results, alone = (
            small_sweep(out=tmp_path),
            jd.simulate(jd.MiDEX(m=3, eta=0.01, gamma=0.2), P, **OPTIONS),
        )
    np.testing.assert_array_equal(results.regret[0, 0], alone.regret)
    recorded = json.loads(results.configuration)["jax"]
    assert (recorded["jax_threefry_partitionable"], recorded["jax_default_matmul_precision"]) == (
        "False",
        "float32",
    )
    assert results.device.startswith("cpu (")
    with pytest.raises(jd.InputError, match="jax_threefry_partitionable was 'False' and is now 'True'"):
        small_sweep(out=tmp_path)


def test_every_setting_that_can_be_entered_is_carried_to_a_thread():
    with jax.debug_infs(True), jax.legacy_prng_key("error"), ThreadPoolExecutor(1) as pool:
        seen = pool.submit(in_current_context(lambda: dict(jax.config.values))).result()
        assert seen == dict(jax.config.values) != pool.submit(lambda: dict(jax.config.values)).result()


def test_a_state_with_a_bfloat16_leaf_is_saved_and_resumes(tmp_path, played, interrupted):
    learner = with_methods(init=lambda _, key, num_arms, __: jax.random.uniform(key, num_arms, jnp.bfloat16))

    def run(**options):
        return jd.sweep({"a": learner}, {"b": P}, **OPTIONS, **options)

    interrupted(lambda: run(out=tmp_path, save_every=1e-9), after=200)
    resumed = run(out=tmp_path)
    assert sum(played) == 5 * 600
    xarray.testing.assert_identical(resumed, run())


@pytest.mark.slow
def test_play_goes_on_while_a_checkpoint_is_written(tmp_path, monkeypatch):
    write, advance, writing, went_on = BlockFiles.write, Batch.advance, threading.Event(), threading.Event()

    def slowly(*arguments):
        writing.set()
        assert went_on.wait(30)
        write(*arguments)

    def watched(batch, most):
        assert writing.wait(30)
        went_on.set()
        return advance(batch, most)

    monkeypatch.setattr(BlockFiles, "write", slowly)
    monkeypatch.setattr(Batch, "advance", watched)
    assert small_sweep(out=tmp_path, save_every=1e-9).regret.notnull().all()


def test_results_that_were_put_in_from_elsewhere_are_not_taken_for_its_own(done, tmp_path):
    done.assign(regret=done.regret + 1).to_netcdf(tmp_path / "results.nc")
    small_sweep(out=tmp_path)
    xarray.testing.assert_identical(jd.load_results(tmp_path), done)
    small_sweep(matrix=P.T).to_netcdf(tmp_path / "results.nc")
    with pytest.raises(jd.InputError, match=r"results\.nc' belongs to another sweep"):
        small_sweep(out=tmp_path)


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
    rename = type(tmp_path).replace

    def fill_up(draft, target):
        if target.name.startswith("cell-3"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return rename(draft, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(tmp_path), "replace", fill_up)
        with pytest.raises(OSError, match=r"The disk is full.*free some space"):
            small_sweep(out=tmp_path)
    assert (tmp_path / FIRST_BLOCK).exists()
    xarray.testing.assert_identical(small_sweep(out=tmp_path), small_sweep())


def test_a_sweep_clears_away_the_drafts_of_a_killed_one_and_no_other_file(tmp_path):
    (tmp_path / "blocks").mkdir()
    (tmp_path / ".download.part").write_text("the user's")
    with pytest.MonkeyPatch.context() as patch:  # A killed writer neither renames its draft nor removes it.
        for step in ("replace", "unlink"):
            patch.setattr(type(tmp_path), step, lambda *_, **__: None)
        for name in ("results.nc", FIRST_BLOCK):
            write_atomically(tmp_path / name, b"half")
    assert len(list(tmp_path.rglob("*.part"))) == 3
    small_sweep(out=tmp_path)
    assert [path.name for path in tmp_path.rglob("*.part")] == [".download.part"]


@pytest.mark.slow
def test_twenty_kills_half_of_them_during_growth_change_no_bit(tmp_path):
    first = {"horizon": 2_000_000, "seeds": 70, "record": 50, "etas": [1e-5, 1e-4]}
    grown = first | {"seeds": 100, "etas": [1e-5, 3e-5, 1e-4]}
    out, random = tmp_path / "out", np.random.default_rng(0)

    def latest():
        with contextlib.suppress(FileNotFoundError):
            return max((path.stat().st_mtime_ns for path in out.glob("blocks/*.npz")), default=0)

    for options in (first, grown):
        line = command(out=str(out), cache=str(tmp_path / "cache"), save_every=0.02, **options)
        for kill in range(10):
            before = latest()
            with subprocess.Popen(line, cwd=ROOT) as worker:
                while kill % 4 and latest() in (before, None) and worker.poll() is None:
                    time.sleep(0.01)
                time.sleep(random.uniform(0, 0.7 if kill % 4 else 2.5))  # Every fourth lands in the start.
                worker.kill()
            assert worker.returncode == -signal.SIGKILL
        assert any((tmp_path / "cache").glob("jaxduel-*/*"))

        last = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True)
        assert "damaged" not in last.stderr
        expected = small_sweep(**options)
        np.testing.assert_array_equal(json.loads(last.stdout), expected.regret)
        xarray.testing.assert_identical(jd.load_results(out), expected)
