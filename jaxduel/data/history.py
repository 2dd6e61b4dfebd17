"""Reads a study's log, in which each line is a JSON record of a question, answer, skip or new arm."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from jaxduel.data.cells import quoted
from jaxduel.data.limits import check_arms
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

LOG, MARK, FORMAT_VERSION = "log.jsonl", "jaxduel_study", 1

Places = list[list[int]]
"""Groups of tied arms, the best first."""


class Asked(NamedTuple):
    """A question.

    Attributes:
        arms: The arms, in the order shown.
        turn: What the learner chose, for `live` to read.
        size: How many arms the study had.
    """

    arms: list[int]
    turn: dict[str, Any]
    size: int


class Step(NamedTuple):
    """An event in a study: a question being asked (`places` is None), or being answered."""

    asked: Asked
    places: Places | None


class History:
    """The state of a study, built up from the records of its log.

    Attributes:
        start: [K, K] for the first K arms, the counts of an earlier log; or None.
        open: The questions that wait for an answer, by number.
        questions: How many questions have been asked.
        answers: How many have been answered. Skipped questions do not count.
    """

    def __init__(self, header: dict[str, Any]) -> None:
        if type(version := header[MARK]) is not int or version > FORMAT_VERSION:
            raise InputError(
                f"This study is of format {version}, and this jaxduel reads up to {FORMAT_VERSION}; "
                "upgrade jaxduel."
            )
        self.header, self.names = header, list[str]()
        self.open: dict[int, Asked] = {}
        self.steps: list[Step] = []
        self.questions = self.answers = 0
        self._numbers: dict[str, int] = {}
        for name in header["names"]:
            self._add_arm(name)
        self.start = None if header.get("counts") is None else np.array(header["counts"], float)
        if self.start is not None and not (
            self.start.shape == (len(self.names),) * 2 and (self.start >= 0).all()
        ):
            raise ValueError
        self._tables, self._counted = np.zeros((2, len(self.names), len(self.names))), 0
        self._tables[0] = 0 if self.start is None else self.start

    def add(self, record: dict[str, Any]) -> None:
        """Applies one record. An invalid one raises `ValueError` or a similar error, and changes nothing."""
        if "ask" in record:
            arms = [self._numbers[name] for name in record["arms"]]
            if record["ask"] != self.questions + 1 or len(set(arms)) != len(arms) or len(arms) < 2:
                raise ValueError
            self.open[record["ask"]] = asked = Asked(arms, record["turn"], len(self.names))
            self.questions += 1
            self.steps.append(Step(asked, None))
        elif "tell" in record:
            asked = self.open[record["tell"]]
            places = [[self._numbers[name] for name in group] for group in record["ranking"]]
            rest = [arm for arm in asked.arms if not any(arm in group for group in places)]
            if sorted(chain(rest, *places)) != sorted(asked.arms) or not (places and all(places)):
                raise ValueError
            del self.open[record["tell"]]
            self.answers += 1
            self.steps.append(Step(asked, places))
        elif "skip" in record:
            del self.open[record["skip"]]
        else:
            self._add_arm(record["add"])

    def tables(self) -> np.ndarray:
        """Returns [2, K, K]: the row's wins over the column, including an earlier log's, and their ties."""
        more = len(self.names) - self._tables.shape[-1]
        self._tables = np.pad(self._tables, [(0, 0), (0, more), (0, more)]) if more else self._tables
        for asked, places in self.steps[self._counted :]:
            for winner, loser, tied in duels_in(asked.arms, places or []):
                self._tables[int(tied), winner, loser] += 1
                self._tables[1, loser, winner] += tied
        self._counted = len(self.steps)
        return self._tables.copy()

    def counts(self) -> np.ndarray:
        """Returns the [K, K] win counts, with each tie as half a win for both arms."""
        wins, ties = self.tables()
        return wins + ties / 2

    def found(self, options: ReadOptions) -> ParseResult:
        earlier = "" if self.start is None else " and an earlier log"
        description = f"a study of {self.answers:,} answers{earlier}"
        counts = options.with_ties(*self.tables())
        return ParseResult.from_counts(description, list(self.names), counts)._replace(is_growing=True)

    def check_new(self, name: Any) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An arm's name must be some text, not {name!r}; for a number, use str(number).")
        if name in self._numbers:
            raise InputError(f"Two arms would be named {quoted(name)}; give each its own name.")
        check_arms(len(self.names) + 1)

    def _add_arm(self, name: Any) -> None:
        self.check_new(name)
        self._numbers[name] = len(self.names)
        self.names.append(str(name))


def duels_in(arms: list[int], places: Places) -> Iterator[tuple[int, int, bool]]:
    """Yields (winner, loser, tied) for each pair that an answer ranks. Unplaced arms lose to placed ones."""
    behind = list(arms)
    for group in places:
        behind = [arm for arm in behind if arm not in group]
        yield from ((a, b, True) for a, b in product(group, group) if a < b)
        yield from ((a, b, False) for a, b in product(group, behind))


def read_history(lines: Iterable[bytes]) -> tuple[History, bytes]:
    """Returns the history, and the last line if it was only partly written (otherwise b"")."""
    history = None
    for number, line in enumerate(lines, 1):
        try:
            if history is None:
                history = History(json.loads(line))
            elif line.strip():
                history.add(json.loads(line))
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            if history is None:
                raise InputError(
                    "The first line is not that of a study's log; restore it, as text in UTF-8."
                ) from None
            if not line.endswith(b"\n") and isinstance(error, json.JSONDecodeError | UnicodeError):
                return history, line
            raise InputError(
                f"Line {number:,} is damaged, or does not follow from those before it; restore it, or "
                "keep a copy of the log and cut it off before that line."
            ) from None
    if history is None:
        raise InputError("The log is empty; restore it, or start a new study in another folder.")
    return history, b""


def read_study(lines: Iterable[bytes], options: ReadOptions) -> ParseResult:
    history, partial_line = read_history(lines)
    if options.kind or options.transpose or options.columns or options.outcomes or options.values:
        options.warn("This is a study's log, so options that describe a table were ignored.")
    if partial_line:
        options.warn("The last line was cut short as it was written, and was left out.")
    return history.found(options)
