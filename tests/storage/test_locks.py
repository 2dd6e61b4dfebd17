"""On a file system without locks, where a file stands in for one."""

import errno
import os
import time

import pytest

import jaxduel as jd
from jaxduel.storage import locks


@pytest.fixture(autouse=True)
def _soft_and_quick(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(locks, "_STALE_SECONDS", 1.0)


@pytest.mark.parametrize("age", [0, 3600, -3600])
def test_a_lock_left_by_a_killed_process_on_another_host_is_taken_over(tmp_path, age):
    (path := tmp_path / ".lock").write_text("4321\nanother-node\n")
    os.utime(path, (time.time() - age,) * 2)
    with locks.locked(tmp_path):
        assert "another-node" not in path.read_text()
    assert not path.exists()


def test_a_living_holder_keeps_it_for_longer_than_the_silence(tmp_path):
    with locks.locked(tmp_path):
        time.sleep(1.2)
        with pytest.raises(jd.InputError, match="Another sweep is writing"), locks.locked(tmp_path):
            pass
    assert not (tmp_path / ".lock").exists()
