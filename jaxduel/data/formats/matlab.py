"""MATLAB's .mat, versions 5 to 7."""

import io
import struct
import zlib

from jaxduel.data.formats.encodings import BLOCK
from jaxduel.data.formats.external import run_in_subprocess
from jaxduel.data.formats.numpy_files import read_npz
from jaxduel.data.limits import MOST_ARMS, check_size
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.problem.checks import InputError

_HEADER, _COMPRESSED = 128, 15


def read_matlab(content: bytes, options: ReadOptions) -> ParseResult:
    """Reads a .mat file. SciPy's reader runs in a subprocess, since it can crash on a damaged file."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("This .mat file is of version 7.3; save it with MATLAB's option -v7.")
    with parsing(".mat file"):
        _check_decoded_size(content)
        converted = run_in_subprocess("matlab_to_npz.py", content, str(MOST_ARMS))
    return read_npz(io.BytesIO(converted), options)


def _check_decoded_size(content: bytes) -> None:
    order, position, size = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">", _HEADER, 0
    while position < len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        position += 8 + length
        if kind == _COMPRESSED:
            stream, rest = zlib.decompressobj(), content[position - length : position]
            while rest and not stream.eof:
                check_size(size := size + len(stream.decompress(rest, BLOCK)))
                rest = stream.unconsumed_tail
