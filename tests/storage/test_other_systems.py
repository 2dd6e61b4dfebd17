"""How Windows, macOS and network file systems differ, mocked on this system."""

import io
import os
import struct
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest
from scipy.io import savemat

import jaxduel as jd
from jaxduel.data.cells import shell_quoted
from jaxduel.problem.memory import host_memory
from jaxduel.storage import files, locks

fcntl = pytest.importorskip("fcntl")
P = jd.instances.cyclic()


@pytest.fixture
def _local_locks(monkeypatch):
    """As under Lustre's localflock, every lock is granted."""
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(locks, "_STALE_SECONDS", 1.0)


@pytest.mark.usefixtures("_local_locks")
def test_a_second_writer_is_refused_although_its_lock_is_granted(tmp_path, monkeypatch):
    with locks.locked(tmp_path):
        monkeypatch.setattr("platform.node", lambda: "another-node")
        with pytest.raises(jd.InputError, match="Another sweep is writing"), locks.locked(tmp_path):
            pass
        assert (tmp_path / ".writer").exists()
    with locks.locked(tmp_path):
        assert "another-node" in (tmp_path / ".writer").read_text()


def test_a_writer_that_was_killed_on_this_machine_is_not_waited_for(tmp_path, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    (tmp_path / ".writer").write_text(f"{ended.pid}\n{locks.platform.node()}\n")
    monkeypatch.delattr(locks, "_is_abandoned")
    with locks.locked(tmp_path):
        assert str(os.getpid()) in (tmp_path / ".writer").read_text()


def test_a_sweep_outlasts_a_reader_that_has_its_files_open(tmp_path, monkeypatch):
    refused = set()

    def refusing_once(function):
        def call(*paths, **options):
            if (name := str(paths[-1])).startswith(str(tmp_path)) and (function, name) not in refused:
                refused.add((function, name))
                if not name.endswith(".lock"):
                    raise PermissionError(13, "The file is being used by another process")
            return function(*paths, **options)

        return call

    monkeypatch.setattr(os, "replace", refusing_once(os.replace))
    monkeypatch.setattr(os, "unlink", refusing_once(os.unlink))
    for seeds in (2, 3):
        results = jd.sweep(
            {"a": jd.Uniform()}, {"b": P}, horizon=40, seeds=seeds, out=tmp_path, save_every=1e-9
        )
    assert (jd.load_results(tmp_path).regret == results.regret).all()
    assert {"results.nc", "sweep.json", "superseded-1.nc"} <= {os.path.basename(name) for _, name in refused}


def test_a_file_that_stays_open_is_reported_in_the_end(monkeypatch):
    def refuse():
        raise PermissionError

    monkeypatch.setattr(time, "sleep", (waits := []).append)
    with pytest.raises(PermissionError):
        files.retrying(refuse)
    assert 5 < sum(waits) < 30


def test_nothing_is_written_through_tempfile_which_can_hang(tmp_path, monkeypatch, compiled):
    monkeypatch.delattr(tempfile, "_mkstemp_inner")
    monkeypatch.delattr(tempfile, "TemporaryFile")
    jd.sweep({"a": jd.Uniform()}, {"b": P}, horizon=4, seeds=1, out=tmp_path / "a", cache=tmp_path / "cache")
    assert list((tmp_path / "cache").glob("*/*"))


def test_swap_that_cannot_be_measured_counts_as_none(monkeypatch):
    def fail():
        raise RuntimeError("PdhAddEnglishCounterW failed. Performance counters may be disabled.")

    monkeypatch.setattr(psutil, "swap_memory", fail)
    assert host_memory(swap=True) == host_memory()


@pytest.mark.parametrize(
    ("system", "text", "expected"),
    [
        ("linux", "my sweep", "'my sweep'"),
        ("win32", "my sweep", '"my sweep"'),
        ("win32", r"C:\runs\a", r"C:\runs\a"),
        ("win32", "first=A&B", '"first=A&B"'),
    ],
)
def test_commands_are_quoted_for_the_systems_shell(system, text, expected):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", system)
        found = shell_quoted(text)
    assert found == expected


def test_on_macos_an_answer_is_flushed_from_the_drives_cache(tmp_path, monkeypatch):
    with jd.Study(["a", "b"], jd.Uniform(), path=tmp_path) as study:
        question, calls = study.ask(), []
        monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        monkeypatch.setattr(
            fcntl, "fcntl", lambda file, command: calls.append((os.fstat(file).st_ino, command))
        )
        study.tell(question, "a")
    assert calls == [((tmp_path / "log.jsonl").stat().st_ino, 51)]


def matlab_string(name):
    """A variable of MATLAB's class `string`, which a .mat file holds as an opaque object."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    numbers = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    reference = element(14, flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + numbers)
    return element(14, flags(17) + b"".join(element(1, x) for x in (name, b"MCOS", b"string")) + reference)


def test_a_mat_file_may_also_hold_strings(tmp_path):
    savemat(plain := io.BytesIO(), {"P": P})
    (path := tmp_path / "votes.mat").write_bytes(plain.getvalue() + matlab_string(b"a") + matlab_string(b"b"))
    np.testing.assert_allclose(jd.read_preferences(path).matrix, P)
