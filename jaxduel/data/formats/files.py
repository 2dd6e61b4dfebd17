"""Opens a file, and detects its format from its content."""

import gzip
import os
import re
import stat
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from jaxduel.data import history
from jaxduel.data.columns.roles import given_filters
from jaxduel.data.formats.array_files import read_matlab, read_npy, read_npz
from jaxduel.data.formats.delimited import read_delimited
from jaxduel.data.formats.encodings import BLOCK, as_utf8, lines_of
from jaxduel.data.formats.json_files import read_json
from jaxduel.data.formats.objects import read_items
from jaxduel.data.formats.parquet import read_parquet
from jaxduel.data.formats.workbooks import read_workbook
from jaxduel.data.limits import check_size
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.data.rankings import preflib
from jaxduel.problem.checks import InputError

_UNSUPPORTED = {
    rb"\x80[\x02-\x05]": "a pickle, which can run code and is never opened",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    rb"\x89HDF": "HDF5",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not with gzip",
    rb"%PDF": "a PDF",
}
_PGN_TAG = re.compile(r'\[(\w+)\s+"((?:[^"\\]|\\.)*)"\s*\]')
_PGN_START = re.compile(r'(\s*[%;].*)*+\s*\[[A-Z]\w*\s+"')


def read_file(path: Path, options: ReadOptions) -> ParseResult:
    path = path / history.LOG if os.path.isfile(os.path.expanduser(path / history.LOG)) else path
    with ExitStack() as stack:

        def scratch() -> IO[bytes]:
            return stack.enter_context(SpooledTemporaryFile(64 * BLOCK))

        try:
            file: IO[bytes] = stack.enter_context(open(os.path.expanduser(path), "rb"))
        except ValueError as error:
            raise InputError(f"That is not a path: {error}.") from None
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            file = _copy(file, scratch())
        check_size(_size(file), at_once=False)
        if _start(file, 2) == b"\x1f\x8b":
            file = _decompressed(file, scratch())
        if (found := _read_binary(file, options)) is not None:
            return found
        return _read_text(as_utf8(file, options, scratch), path, options)


def _read_binary(file: IO[bytes], options: ReadOptions) -> ParseResult | None:
    start = _start(file, 16)
    for mark, what in _UNSUPPORTED.items():
        if re.match(mark, start):
            raise InputError(f"This is {what}; save the data as CSV, .xlsx, JSON, Parquet or .npy.")
    if start.startswith(b"\x93NUMPY"):
        return read_npy(file, options)
    if start.startswith(b"PAR1"):
        return read_parquet(file, options)
    if re.match(rb"MATLAB \d\.\d MAT", start):
        check_size(_size(file))
        return read_matlab(file.read(), options)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with parsing("zip archive"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    check_size(sum(member.file_size for member in members))  # zipfile reads only the declared size.
    if any(member.filename.startswith("xl/") for member in members):
        return read_workbook(file, options)
    return read_npz(file, options)


def _read_text(file: IO[bytes], path: Path, options: ReadOptions) -> ParseResult:
    head = _start(file, BLOCK).decode("utf-8-sig", errors="ignore")
    if re.match(rf'\{{.*"{history.MARK}": *[0-9]', head):
        return history.read_study(file, options)
    if _PGN_START.match(head):
        with lines_of(file) as lines:
            keys = dict.fromkeys(["White", "Black", "Result", *given_filters(options)])
            return read_items(_games(lines), options, list(keys))
    if re.match(r'(\s*(//|#|```).*)*+\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d[\d.]*\s*,))', head):
        return read_json(file, _size(file), options)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    suffix = suffix if suffix in preflib.TYPES else ""
    asked = options.kind == "rankings" and not options.columns and preflib.starts_with_ids(head)
    if options.kind in (None, "rankings") and (asked or suffix or preflib.looks_like_rankings(head)):
        check_size(_size(file))
        with lines_of(file) as lines:
            return preflib.read_rankings(lines, suffix, options)
    return read_delimited(file, head, _size(file), options)


def _games(lines: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yields the tags of each game in a PGN file, with the number of its first line."""
    first, tags, has_ended = 1, dict[str, str](), False
    for number, line in enumerate(chain(lines, ['[Result ""]']), 1):
        found = _PGN_TAG.findall(line) if line.lstrip("\ufeff \t").startswith("[") else []
        has_ended |= bool(line.strip()) and not found
        for name, value in found:
            if tags and (has_ended or name in tags):
                if "?" in (tags.get("White"), tags.get("Black")):  # A player who is not known.
                    tags["Result"] = "*"
                yield first, tags
                first, tags = number, {}
            tags[name], has_ended = re.sub(r"\\(.)", r"\1", value), False


def _decompressed(file: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    """Decompresses gzip into `target`, checking the size first so that a huge file cannot fill the disk."""
    with parsing("gzip file"), gzip.open(file) as stream:
        size = 0
        while block := stream.read(BLOCK):
            check_size(size := size + len(block), at_once=False)
        stream.seek(0)
        return _copy(stream, target)  # type: ignore[arg-type]


def _copy(source: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    while block := source.read(BLOCK):
        check_size(target.tell() + len(block), at_once=False)
        target.write(block)
    return target


def _start(file: IO[bytes], length: int) -> bytes:
    file.seek(0)
    start = file.read(length)
    file.seek(0)
    return start


def _size(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size
