"""NumPy's .npy and .npz, and MATLAB's .mat (versions 5 to 7). Nothing is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO

import numpy as np
from numpy.lib import format as npy

from jaxduel.data.cells import as_text, listed
from jaxduel.data.formats.encodings import BLOCK
from jaxduel.data.formats.external import run_in_subprocess
from jaxduel.data.formats.objects import read_array
from jaxduel.data.limits import MOST_ARMS, check_arms, check_size
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.problem.checks import InputError

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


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
    return _read_arrays(arrays, options)


def _read_arrays(arrays: Mapping[str, np.ndarray], options: ReadOptions) -> ParseResult:
    """Reads the only table among named arrays. If just one list of texts fits it, those are the names."""
    tables = [
        name
        for name, array in arrays.items()
        if array.dtype.names or (array.ndim == 2 and min(array.shape) > 1)
    ]
    chosen = tables or list(arrays)
    if options.part is not None:
        chosen = [name for name in arrays if name == options.part]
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
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
        if dtype.hasobject:
            raise InputError(
                "The array holds Python objects, which are never unpickled; save numbers or str."
            )
        check_arms(min(shape) if len(shape) > 1 else 0)
        check_size(math.prod(max(1, length) for length in shape) * max(1, dtype.itemsize))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def read_matlab(content: bytes, options: ReadOptions) -> ParseResult:
    """Reads a .mat file. SciPy's reader runs in a subprocess, since it can crash on a damaged file."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("This .mat file is of version 7.3; save it with MATLAB's option -v7.")
    with parsing(".mat file"):
        _check_decoded_size(content)
        converted = run_in_subprocess("matlab_to_npz.py", content, str(MOST_ARMS))
    return read_npz(io.BytesIO(converted), options)


def _check_decoded_size(content: bytes) -> None:
    order, position, size = "<" if content[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">", _MAT_HEADER, 0
    while position < len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        position += 8 + length
        if kind == _MAT_COMPRESSED:
            stream, rest = zlib.decompressobj(), content[position - length : position]
            while rest and not stream.eof:
                check_size(size := size + len(stream.decompress(rest, BLOCK)))
                rest = stream.unconsumed_tail
