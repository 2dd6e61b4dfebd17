"""JSON and JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from jaxduel.data.cells import as_text, heading_key
from jaxduel.data.columns.spellings import VALIDITY, may_be_header
from jaxduel.data.formats.encodings import BLOCK, lines_of
from jaxduel.data.formats.objects import read_items, read_object
from jaxduel.data.limits import DEEPEST_JSON, MOST_ARMS, check_size
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.recognition.tops import ROWS_SEARCHED
from jaxduel.problem.checks import InputError

_DECODER = json.JSONDecoder()
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', re.DOTALL)


def read_json(file: IO[bytes], size: int, options: ReadOptions) -> ParseResult:
    if not _has_a_value_a_line(file):
        check_size(size)
        with lines_of(file) as text:
            return read_object(_parsed(text.read(), 1), options)
    keys: dict[str, None] = {}
    found = _read_lines(file, keys, attempt := options.without_messages())
    seen = {part for name, _ in found.columns or () for part in (name, name.partition(".")[0])}
    late = [key for key in keys if found.columns and as_text(key) not in seen]
    if late and (options.kind == "scores" or _may_affect_outcomes(late, keys)):
        return _read_lines(file, keys, options)
    options.add_messages_from(attempt)
    return found


def _read_lines(file: IO[bytes], keys: dict[str, None], options: ReadOptions) -> ParseResult:
    """Reads JSON Lines, with `keys` and the first records' keys as columns. Adds later keys to `keys`."""
    folded = {key.strip().casefold() for key in keys}
    met = set(keys)

    def records(text: IO[str]) -> Iterator[tuple[int, Any]]:
        for number, line in enumerate(text, 1):
            if line.strip():
                record = _parsed(line, number)
                if isinstance(record, dict) and not met.issuperset(record) and len(met) < 2 * MOST_ARMS:
                    for key in record:
                        if key.strip().casefold() not in folded:
                            keys[key] = None
                        met.add(key)
                        folded.add(key.strip().casefold())
                yield number, record

    with lines_of(file) as text:
        first = list(islice(rest := records(text), ROWS_SEARCHED))
        return read_items(chain(first, rest), options, list(keys) or None)


def _may_affect_outcomes(late: list[str], keys: Iterable[str]) -> bool:
    """Whether keys that appeared late may matter, like a flag that only ties have, or a fourth option."""

    def stem(key: str) -> str:
        return re.sub(r"\d+|.$", "", heading_key(key))

    stems = Counter(map(stem, keys))
    return may_be_header(late) or any(
        VALIDITY.search(heading_key(key)) or stems[stem(key)] > 1 for key in late
    )


def _has_a_value_a_line(file: IO[bytes]) -> bool:
    with lines_of(file) as text:
        first, _, rest = text.read(4 * BLOCK).lstrip().partition("\n")
    try:
        _parsed(first, 1)
    except InputError:
        return False
    return bool(rest.strip())


def _parsed(text: str, first_line: int) -> Any:
    if text.count("[") + text.count("{") > DEEPEST_JSON:
        brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", text).encode(), np.uint8)
        steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
        if steps.cumsum(dtype=np.int32).max(initial=0) > DEEPEST_JSON:
            raise InputError(f"The JSON nests more than {DEEPEST_JSON} deep, which is the limit; flatten it.")
    try:
        if len(text) < BLOCK and text[:1] == "{" and text[(found := _DECODER.raw_decode(text))[1] :] == "\n":
            return found[0]  # This is a third faster than json.loads.
        return json.loads(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        line = first_line + min(error.lineno - 1, text.rstrip().count("\n"))
        raise InputError(
            f"Line {line:,} is not valid JSON ({error.msg}, at column {error.colno}); correct it."
        ) from None
    except ValueError:
        raise InputError("The JSON holds a number with thousands of digits; put it in quotes.") from None
