"""Reads a study's log, in which each line is a JSON record of a question, answer, skip or new arm."""

import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from jaxduel.data.cells import listed, quoted
from jaxduel.data.limits import check_arms
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

LOG, MARK, FORMAT_VERSION = "log.jsonl", "jaxduel_study", 1

Places = list[list[int]]
"""Groups of tied arms, the best first."""
Record = dict[str, Any]
"""One line of a log."""

_DAMAGE = (ValueError, LookupError, TypeError, RecursionError)
_LONGEST_GAP = 5
"""The most questions in a row that a log may lack. A longer gap is more likely a garbled number."""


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
        features: A list of numbers for each arm, or None.
        numbers: Each arm's number, by its name.
        open: The questions that wait for an answer, by number.
        questions: How many questions have been asked.
        answers: How many have been answered. Skipped questions do not count.
        records: The records that have been added.
        unmatched: The numbers of questions whose answer is in the log, but whose arms are not.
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
        self.records: list[Record] = []
        self.unmatched: list[int] = []
        self._lost: set[int] = set()
        self.numbers: dict[str, int] = {}
        for name in header["names"]:
            self._add_arm(name)
        self.features: list[list[float]] | None = None
        if header.get("features") is not None:
            self.features = _as_features(header["features"], len(self.names))
        self.start = None if header.get("counts") is None else np.array(header["counts"], float)
        if self.start is not None and not (
            self.start.shape == (len(self.names),) * 2 and (self.start >= 0).all()
        ):
            raise ValueError
        tables = np.zeros((2, len(self.names), len(self.names)))
        tables[0] = 0 if self.start is None else self.start
        self._counted = tables, 0  # The tables after so many steps.

    def add(self, record: Record) -> None:
        """Applies one record. An invalid one raises `ValueError` or a similar error, and changes nothing."""
        if "ask" in record:
            arms = [self.numbers[name] for name in record["arms"]]
            if record["ask"] != self.questions + 1 or len(set(arms)) != len(arms) or len(arms) < 2:
                raise ValueError
            self.open[record["ask"]] = asked = Asked(arms, record["turn"], len(self.names))
            self.questions += 1
            self.steps.append(Step(asked, None))
        elif "lost" in record:  # It stands for a question that was lost from the log.
            self.questions += 1
            self._lost.add(self.questions)
        elif (number := record.get("tell", record.get("skip"))) in self._lost:
            self._lost.remove(number)
            if "tell" in record:
                self.unmatched.append(number)
        elif "tell" in record:
            asked = self.open[record["tell"]]
            places = [[self.numbers[name] for name in group] for group in record["ranking"]]
            rest = [arm for arm in asked.arms if not any(arm in group for group in places)]
            if sorted(chain(rest, *places)) != sorted(asked.arms) or not (places and all(places)):
                raise ValueError
            del self.open[record["tell"]]
            self.answers += 1
            self.steps.append(Step(asked, places))
        elif "skip" in record:
            del self.open[record["skip"]]
        else:
            features = self.features
            if features is not None:
                features = _as_features([*features, record["features"]], len(self.names) + 1)
            self._add_arm(record["add"])
            self.features = features
        self.records.append(record)

    def tables(self) -> np.ndarray:
        """Returns [2, K, K]: the row's wins over the column, including an earlier log's, and their ties."""
        earlier, steps = self._counted
        more = len(self.names) - earlier.shape[-1]
        tables = np.pad(earlier, [(0, 0), (0, more), (0, more)]) if more else earlier.copy()
        for asked, places in self.steps[steps:]:
            for winner, loser, tied in duels_in(asked.arms, places or []):
                tables[int(tied), winner, loser] += 1
                tables[1, loser, winner] += tied
        self._counted = tables, len(self.steps)  # One assignment, which Ctrl-C cannot split.
        return tables.copy()

    def counts(self) -> np.ndarray:
        """Returns the [K, K] win counts, with each tie as half a win for both arms."""
        wins, ties = self.tables()
        return wins + ties / 2

    def found(self, options: ReadOptions) -> ParseResult:
        earlier = "" if self.start is None else " and an earlier log"
        description = f"a study of {self.answers:,} answers{earlier}"
        return options.counted(description, list(self.names), *self.tables())._replace(is_growing=True)

    def check_new(self, name: Any) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An arm's name must be some text, not {name!r}; for a number, use str(number).")
        if name in self.numbers:
            raise InputError(f"Two arms would be named {quoted(name)}; give each its own name.")
        check_arms(len(self.names) + 1)

    def _add_arm(self, name: Any) -> None:
        self.check_new(name)
        self.numbers[name] = len(self.names)
        self.names.append(str(name))


def _as_features(rows: Any, num_arms: int) -> list[list[float]]:
    table = np.array(rows, float)
    if table.ndim != 2 or len(table) != num_arms or not np.isfinite(table).all():
        raise ValueError
    return table.tolist()


def duels_in(arms: list[int], places: Places) -> Iterator[tuple[int, int, bool]]:
    """Yields (winner, loser, tied) for each pair that an answer ranks. Unplaced arms lose to placed ones."""
    behind = list(arms)
    for group in places:
        behind = [arm for arm in behind if arm not in group]
        yield from ((a, b, True) for a, b in product(group, group) if a < b)
        yield from ((a, b, False) for a, b in product(group, behind))


def read_lines(lines: Iterable[bytes]) -> tuple[History, dict[int, Record], bytes]:
    """Returns an empty history, the records by line number, and the last line if it was cut short."""
    history = None
    records: dict[int, Record] = {}
    for number, line in enumerate(lines, 1):
        try:
            if history is None:
                history = History(json.loads(line))
            elif line.strip():
                records[number] = {**json.loads(line)}
        except _DAMAGE as error:
            if isinstance(error, InputError):
                raise
            if history is None:
                raise InputError(
                    "The first line is not that of a study's log; restore it, as text in UTF-8."
                ) from None
            if not line.endswith(b"\n") and isinstance(error, json.JSONDecodeError | UnicodeError):
                return history, records, line
            raise _damaged(number) from None
    if history is None:
        raise InputError("The log is empty; restore it, or start a new study in another folder.")
    return history, records, b""


def add_records(
    history: History, records: dict[int, Record], ask_again: Callable[[], Record] | None = None
) -> str | None:
    """Adds a log's records to its history, and returns a warning if the log lacks some.

    In an earlier release, Ctrl-C could keep a question or a new arm out of the log while the study went on.

    Args:
        ask_again: Returns the question that the study's learner would ask now. That is the lost one, provided
            that the learner has had all the answers that it had then.
    """
    endings = {repr(one.get("tell", one.get("skip"))): one for one in records.values()}
    added = [one.get("add") for one in records.values()]

    def is_in_step() -> bool:
        """Whether the learner surely knows what it knew then. An open question may have lost its answer."""
        asked_about = (name for one in records.values() for name in one.get("arms", ()))
        lacks_an_arm = any(name not in history.numbers and name not in added for name in asked_about)
        return (
            not lacks_an_arm and not history.unmatched and all(repr(one) in endings for one in history.open)
        )

    def lost_question() -> Record:
        if ask_again and is_in_step():
            question = ask_again()
            ranking = endings.get(repr(question["ask"]), {}).get("ranking", [])
            if set(chain(*ranking)) <= set(question["arms"]):
                return question
        return {"lost": True}

    for line, record in records.items():
        try:
            earlier = record["ask"] - 1 if "ask" in record else record.get("tell") or record.get("skip", 0)
            if earlier > history.questions + _LONGEST_GAP:
                raise ValueError
            while history.questions < earlier:
                history.add(lost_question())
            for name in record.get("arms", ()):
                if name not in history.numbers:
                    history.add({"add": name})
            history.add(record)
        except _DAMAGE as error:
            if isinstance(error, InputError):
                raise
            raise _damaged(line) from None
    if len(history.records) == len(records):
        return None
    text = "Some questions or new arms are missing from the log, as Ctrl-C could cause in an earlier release."
    if not history.unmatched:
        return f"{text} All of its answers have been recovered."
    remedy = "" if ask_again else " Study.open may recover them."
    return (
        f"{text} The answers to questions {listed(list(map(str, history.unmatched)))} are left out.{remedy}"
    )


def _damaged(line: int) -> InputError:
    return InputError(
        f"Line {line:,} is damaged, or does not follow from those before it. Restore it, or keep a copy "
        "of the log and delete that one line. The lines after it can then be read."
    )


def read_study(lines: Iterable[bytes], options: ReadOptions) -> ParseResult:
    history, records, partial_line = read_lines(lines)
    if gaps := add_records(history, records):
        options.warn(gaps)
    if options.kind or options.transpose or options.columns or options.outcomes or options.values:
        options.warn("This is a study's log, so options that describe a table were ignored.")
    if partial_line:
        options.warn("The last line was cut short as it was written, and was left out.")
    return history.found(options)
