import gzip
import json
import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import jaxduel as jd
from jaxduel.data import limits
from tests.data.writers import saved, workbook

ZEROS = np.zeros((2000, 2000))


def npy_header(shape):
    return saved(
        np.lib.format.write_array_header_1_0, {"shape": shape, "descr": "<f8", "fortran_order": False}
    )


PAST_A_LIMIT = {
    "npy": (lambda: npy_header((50_000, 50_000)), "4,096 arms"),
    "long npy": (lambda: npy_header((10**10, 2)), "decoded size"),
    "text": (lambda: "0.5 " * 5000, "4,096 arms"),
    "log": (lambda: "winner,loser\n" + "".join(f"x{i},y\n" for i in range(4096)), "4,096 arms"),
    "rankings": (lambda: "# NUMBER ALTERNATIVES: 999999999\n1: 1,2", "4,096 arms"),
    "lists": (lambda: json.dumps([[f"x{i}" for i in range(5000)]] * 2), "4,096 arms"),
    "options": (lambda: "options,chosen\n" + "".join(f"x{i}|y,y\n" for i in range(4096)), "4,096 arms"),
    "uneven lists": (
        lambda: "ranking\n" + "x>y\n" * 3000 + ">".join(map(str, range(4000))),
        "times the arms",
    ),
    "sparse mat": (lambda: saved(savemat, {"P": sparse.eye(5000)}), "4,096 arms"),
    "json": (lambda: "[" * 100_000, "64 deep"),
    "json lines": (lambda: '{"winner": "x", "loser": "y"}\n' + "[" * 100_000, "64 deep"),
    "gzip": (lambda: gzip.compress(ZEROS), "decoded size"),
    "npz": (lambda: saved(np.savez_compressed, ZEROS), "decoded size"),
    "mat": (lambda: saved(savemat, {"P": ZEROS}, do_compression=True), "decoded size"),
    "parquet": (lambda: saved(pd.DataFrame({"x": ZEROS.ravel()}).to_parquet), "decoded size"),
}


@pytest.mark.parametrize(("make", "message"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_what_is_too_large_is_refused_before_it_takes_memory(read, monkeypatch, make, message):
    read("0 1\n1 0")  # The readers are imported.
    for name in ("MOST_BYTES", "MOST_BYTES_AT_ONCE", "MOST_CELLS"):
        monkeypatch.setattr(limits, name, 2**21)
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(jd.InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < ZEROS.nbytes / 2
    finally:
        tracemalloc.stop()


def test_the_unused_columns_of_a_parquet_log_do_not_add_to_its_size(read, monkeypatch):
    for name in ("MOST_BYTES", "MOST_BYTES_AT_ONCE"):
        monkeypatch.setattr(limits, name, 3 * 2**16)
    long = ["x" * 2**16, "y" * 2**16]
    unused = pd.DataFrame({"winner": ["a", "b"], "loser": ["b", "a"], "prompt": long, "reply": long})
    assert read(saved(unused.to_parquet)).counts.tolist() == [[0, 1], [1, 0]]
    with pytest.raises(jd.InputError, match="decoded size"):
        read(saved(pd.DataFrame({"winner": long, "loser": long[::-1]}).to_parquet))


@pytest.mark.parametrize("most", [limits.MOST_BYTES_AT_ONCE, 0], ids=["small", "large"])
def test_a_parquet_column_that_contradicts_its_schema_does_not_abort_python(read, monkeypatch, most):
    content = saved(pd.DataFrame({"winner": ["a", None], "loser": ["b", "a"]}).to_parquet)
    optional, required = b"\x25\x02\x18\x06winner", b"\x25\x00\x18\x06winner"
    assert optional in content
    monkeypatch.setattr(limits, "MOST_BYTES_AT_ONCE", most)
    with pytest.raises(jd.InputError, match="Parquet file is damaged"):
        read(content.replace(optional, required))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("This was unpickled.",)


@pytest.mark.parametrize(
    "content",
    [pickle.dumps(Trap()), saved(np.save, np.array([Trap()])), saved(np.savez, np.array([Trap()]))],
    ids=["pickle", "npy", "npz"],
)
def test_nothing_is_unpickled(read, content):
    with pytest.raises(jd.InputError, match="pickle"):
        read(content)


@pytest.mark.parametrize(
    ("module", "content"),
    [("openpyxl", workbook(one=[[1]])), ("pyarrow.parquet", b"PAR1")],
    ids=["xlsx", "parquet"],
)
def test_a_missing_extra_gives_the_install_command(read, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(jd.InputError, match=f"pip install {module.partition('.')[0]}`"):
        read(content)
