"""The options that every reader takes, and the result that it returns."""

import codecs
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxduel.data.cells import quoted
from jaxduel.data.preferences import Choices
from jaxduel.problem.checks import InputError

CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": (None, "matrix", "battles", "choices", "rankings", "scores"),
    "values": (None, "probabilities", "percentages", "counts"),
    "transpose": (None, False, True),
    "largest_group": (False, True),
    "ties": ("half", "drop"),
    "unranked": ("ignore", "last"),
    "missing": ("fit", "half", "error"),
    "decimal": (None, ".", ","),
}
ROWS_DESCRIBED = 3
"""How many of a log's first rows are put into words, so that a user can check the reading."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_preferences`, with the notes and warnings collected while reading."""

    kind: str | None = None
    values: str | None = None
    transpose: bool | None = None
    columns: Mapping[str, Any] | None = None
    outcomes: Mapping[Any, str] | str | None = None
    ties: str = "half"
    unranked: str = "ignore"
    missing: str = "fit"
    encoding: str | None = None
    decimal: str | None = None
    part: str | None = None
    where: Mapping[Any, Any] | None = None
    largest_group: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                known = " or ".join(repr(choice) for choice in choices if choice is not None)
                raise InputError(f"The option {name} must be {known}, not {getattr(self, name)!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding), "a".encode(self.encoding)
            except (LookupError, TypeError):
                raise InputError(f"Unknown encoding {self.encoding!r}; give one such as 'cp1251'.") from None

    def without_messages(self) -> "ReadOptions":
        """Returns a copy with no notes or warnings, for an attempt that may be discarded."""
        return replace(self, notes=[], warnings=[])

    def add_messages_from(self, attempt: "ReadOptions") -> None:
        self.notes.extend(attempt.notes)
        self.warnings.extend(attempt.warnings)

    def note(self, text: str) -> None:
        """Records a repair that is certainly right."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Records a guess, which the user gets both as a note and as a warning."""
        self.notes.append(text)
        self.warnings.append(text)

    def expect(self, kind: str) -> None:
        if self.kind not in (None, kind):
            raise InputError(f"The option kind is {self.kind!r}, but this holds {kind!r}; leave it out.")

    def count_skipped(self, skipped: np.ndarray, what: str) -> None:
        if skipped.any():
            self.note(f"{what}, of which there are {np.count_nonzero(skipped):,}, were skipped.")

    def counted(
        self, description: str, names: list[str], wins: np.ndarray, ties: np.ndarray
    ) -> "ParseResult":
        """Combines outright wins with symmetric tie counts, as the option `ties` asks."""
        if total := ties.sum() / 2:
            treatment = "count half each way" if self.ties == "half" else "were dropped"
            self.note(f"Ties, of which there are {total:,.10g}, {treatment}.")
        duels = wins + wins.T + ties
        shares = np.divide(ties, duels, out=np.zeros(duels.shape), where=duels > 0)
        np.fill_diagonal(shares, 0)
        counts = wins + ties / 2 if self.ties == "half" else wins
        return ParseResult.from_counts(description, names, counts)._replace(ties=shares)


class ParseResult(NamedTuple):
    """What a reader found in a source, before missing pairs are filled in.

    Attributes:
        description: Such as "a log of 30 battles".
        is_growing: Whether the source is a study, whose arms may not all have been compared yet.
        matrix: The probabilities, with NaN for pairs that never met. Other fields are as in `Preferences`.
    """

    description: str
    names: list[str]
    matrix: np.ndarray
    counts: np.ndarray | None = None
    choices: Choices | None = None
    columns: tuple[tuple[str, str | None], ...] | None = None
    is_growing: bool = False
    ties: np.ndarray | None = None
    first_rows: tuple[str, ...] = ()

    @classmethod
    def from_counts(cls, description: str, names: list[str], counts: np.ndarray) -> "ParseResult":
        if not counts.max(initial=0) < 1e18:
            raise InputError("A pair has more than 10^18 wins; check the counts, or scale them down.")
        np.fill_diagonal(counts, 0)
        with np.errstate(invalid="ignore"):
            matrix = counts / (counts + counts.T)
        np.fill_diagonal(matrix, 0.5)
        return cls(description, names, matrix, counts)


def check_names(names: list[str], size: int) -> None:
    if len(names) != size or not all(names):
        raise InputError(f"There are {sum(map(bool, names))} names for {size} arms; give each arm one.")
    if len(set(names)) < len(names):
        [(name, count)] = Counter(names).most_common(1)
        raise InputError(f"{count} arms are named {quoted(name)}; give each its own name.")


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turns any exception into an `InputError`. On a damaged file, a parser can raise nearly anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(f"This {what} is damaged or unsupported ({cause}); save it again.") from None
