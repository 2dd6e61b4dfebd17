import os

import pytest

from jaxduel.storage.files import csv_text, open_atomically, write_atomically


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fill_disk(descriptor):
        raise OSError("No space left on device")

    (tmp_path / "regret.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "regret.csv", b"new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"regret.csv": "old"}


def test_two_writers_of_one_file_never_mix_their_bytes(tmp_path):
    with open_atomically(path := tmp_path / "state.npz") as slower:
        slower.write(b"slow")
        write_atomically(path, b"the quicker one")
        assert path.read_bytes() == b"the quicker one"
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"state.npz": b"slow"}


def test_text_is_no_formula_in_a_csv_and_numbers_stay_numbers():
    assert (
        csv_text([["=1+1", "@A1", "-2+3", " +x", "-1.5e-3", -2, "a=b"]])
        == "'=1+1,'@A1,'-2+3,' +x,-1.5e-3,-2,a=b\n"
    )
