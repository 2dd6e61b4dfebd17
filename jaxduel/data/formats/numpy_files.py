"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np

from jaxduel.data.cells import as_text, listed
from jaxduel.data.formats.objects import read_array
from jaxduel.data.limits import check_arms, check_size
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.problem.checks import InputError


def read_npy(file: IO[bytes], options: ReadOptions) -> ParseResult:
    return read_array(_load(file), options)


def read_npz(file: IO[bytes], options: ReadOptions) -> ParseResult:
    arrays = {}
    with parsing("zip archive"), zipfile.ZipFile(file) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(
                "This zip archive is neither .npz nor .xlsx; unpack it, or save it as one of those."
            )
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _load(member)
    return read_arrays(arrays, options)


def read_arrays(arrays: Mapping[str, np.ndarray], options: ReadOptions) -> ParseResult:
    """Reads the only table among named arrays. If just one list of texts fits it, those are the names."""
    tables = [
        name
        for name, array in arrays.items()
        if array.dtype.names or (array.ndim == 2 and min(array.shape) > 1)
    ]
    chosen = (
        [name for name in arrays if name == options.part]
        if options.part is not None
        else tables or list(arrays)
    )
    if len(chosen) != 1:
        remedy = (
            f"set the option part to one of {listed(tables or arrays)}" if arrays else "save a matrix in it"
        )
        raise InputError(f"The file holds {len(chosen)} arrays that could be meant; {remedy}.")
    table = arrays[chosen[0]]
    texts = [
        array
        for array in arrays.values()
        if array.dtype.kind in "SU" and array.shape == table.shape[:1] != ()
    ]
    return read_array(table, options, list(map(as_text, texts[0].tolist())) if len(texts) == 1 else None)


def _load(file: IO[bytes]) -> np.ndarray:
    with parsing(".npy array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(file)
        if dtype.hasobject:
            raise InputError(
                "The array holds Python objects, which are never unpickled; save numbers or str."
            )
        check_arms(min(shape) if len(shape) > 1 else 0)
        check_size(math.prod(max(1, length) for length in shape) * max(1, dtype.itemsize))
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
