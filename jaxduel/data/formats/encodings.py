"""Detects the encoding of a text file, and converts it to UTF-8."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from jaxduel.data.options import ReadOptions
from jaxduel.problem.checks import InputError

BLOCK = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def as_utf8(file: IO[bytes], options: ReadOptions, scratch: Callable[[], IO[bytes]]) -> IO[bytes]:
    """Returns the file itself if it is UTF-8, and otherwise a converted copy in a file from `scratch`."""
    encoding = options.encoding or marked_encoding(file)
    if encoding is None or encoding == "utf-8":
        try:
            for _ in _decoded(file, "utf-8"):
                pass
            return file
        except UnicodeDecodeError as error:
            sample, good = error.object, error.object.decode(errors="ignore")
            if encoding or len(good.encode()) - len(good) > 2 * (len(sample) - len(good.encode())):
                near = sample[max(0, error.start - 20) : error.end + 20].decode(errors="backslashreplace")
                raise InputError(
                    f"The text is UTF-8 but for a stray byte, near {near!r}; "
                    "correct it, or set the option encoding."
                ) from None
    if encoding is None:
        encoding = _guess_code_page(sample)
        options.warn(
            f"The text is not UTF-8, so was read as {encoding}; if that is wrong, set the option encoding."
        )
    copy = scratch()
    try:
        for text in _decoded(file, encoding):
            copy.write(text.encode())
    except UnicodeError:
        raise InputError(
            f"The text is not valid {encoding}; set the option encoding, or save it as UTF-8."
        ) from None
    return copy


@contextmanager
def lines_of(file: IO[bytes]) -> Iterator[IO[str]]:
    """Opens the file as text from its start, accepting any line ending. The binary file stays open."""
    file.seek(0)
    text = io.TextIOWrapper(file, "utf-8-sig", newline=None)  # type: ignore[type-var]
    try:
        yield text
    finally:
        text.detach()


def marked_encoding(file: IO[bytes]) -> str | None:
    """Returns the encoding shown by a byte order mark, or by the NUL bytes of UTF-16; otherwise None."""
    file.seek(0)
    start = file.read(1000)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(file: IO[bytes], encoding: str) -> Iterator[str]:
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    while block := file.read(BLOCK):
        if "\0" in (text := decoder.decode(block)):
            raise InputError(
                "This holds NUL bytes, so it is not text, nor is it .xlsx, Parquet, .npy, .npz or .mat "
                "(version 5 to 7); save it as one of those."
            )
        yield text
    yield decoder.decode(b"", final=True)


def _guess_code_page(sample: bytes) -> str:
    """Guesses a legacy encoding. Western text has isolated high bytes; other scripts have runs of them."""
    runs = re.findall(rb"[\x80-\xff]+", sample[:BLOCK])
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 3:
        return "cp1252"
    from charset_normalizer import from_bytes

    fields = dict.fromkeys(field for field in re.split(rb"[,;\t\r\n]", sample[:BLOCK]) if not field.isascii())
    best = from_bytes(b" ".join(fields), cp_isolation=_OTHER_SCRIPTS).best()
    return "cp1252" if best is None else best.encoding
