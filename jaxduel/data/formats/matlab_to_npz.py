"""A script that converts .mat on standard input to .npz on standard output. Its argument is the arm limit."""

import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, matfile_version, varmats_from_mat, whosmat


def _plain(value: Any) -> np.ndarray:
    """A sparse matrix becomes dense, and a cell array of texts becomes a list of them."""
    array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if array.dtype == object and all(np.asarray(cell).dtype.kind == "U" for cell in array.flat):
        return np.array(["".join(np.ravel(cell)) for cell in array.flat]).reshape(array.shape).squeeze()
    return array


def _variables(source: io.BytesIO) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Like `whosmat`, which fails on a whole file if one variable is a MATLAB object or `string`."""
    is_version_4 = matfile_version(source)[0] == 0
    for one in [source] if is_version_4 else [file for _, file in varmats_from_mat(source)]:
        with suppress(TypeError):  # Such a variable has no shape.
            yield from whosmat(one)


def _convert(source: io.BytesIO, most_arms: int) -> bytes:
    for _, shape, kind in _variables(source):
        if np.prod(shape, dtype=float) > most_arms**2 and kind != "char":
            sys.exit(f"an array of shape {shape} is past the limit of {most_arms:,} arms")
    source.seek(0)
    arrays = {name: _plain(value) for name, value in loadmat(source).items() if not name.startswith("__")}
    kept: dict[str, Any] = {name: array for name, array in arrays.items() if not array.dtype.hasobject}
    np.savez(target := io.BytesIO(), **kept)
    return target.getvalue()


if __name__ == "__main__":
    sys.stdout.buffer.write(_convert(io.BytesIO(sys.stdin.buffer.read()), int(sys.argv[1])))
