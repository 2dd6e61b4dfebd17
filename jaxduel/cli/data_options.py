"""The options of every command that reads preferences."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from jaxduel.data.columns.roles import ROLES, SEVERAL, VERDICTS
from jaxduel.data.options import ReadOptions
from jaxduel.data.preferences import Preferences
from jaxduel.data.read import arms_called, read_with
from jaxduel.environments import instances
from jaxduel.problem.checks import InputError

INSTANCES = {"arxiv": instances.arxiv, "cyclic": instances.cyclic, "arithmetic": instances.arithmetic}
SOURCE_HELP = (
    f"One of {', '.join(INSTANCES)}; or a file that holds a matrix (of rows beating columns), a log of "
    "battles or choices, rankings, or scores."
)
Source = Annotated[str, Option(metavar="NAME_OR_FILE", help=SOURCE_HELP)]


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text)


@dataclass(frozen=True)
class DataOptions:
    arm: Annotated[list[str] | None, _option("NAME_OR_INDEX", "Keep this arm. Repeat it for each.")] = None
    top: Annotated[int | None, _option("N", "Keep the N arms with the best Borda scores.")] = None
    missing: Annotated[
        str, _option("HOW", "For pairs that never met: fit (Bradley-Terry), half or error.")
    ] = "fit"
    ties: Annotated[str, _option("HOW", "half, to count a tie half each way, or drop.")] = "half"
    unranked: Annotated[str, _option("HOW", "For arms that a ballot leaves out: ignore, or last.")] = "ignore"
    columns: Annotated[
        list[str] | None,
        _option(
            "ROLE=NAME", f"A column's role: {', '.join(ROLES)}. Repeatable. With no name, the role has none."
        ),
    ] = None
    outcomes: Annotated[
        list[str] | None,
        _option(
            "LABEL=SIDE",
            "What a label of the winner means: a, b, tie or skip. Repeatable. Or the word names.",
        ),
    ] = None
    kind: Annotated[
        str | None, _option("WHAT", "scores; or matrix, battles, choices or rankings, if unclear.")
    ] = None
    values: Annotated[
        str | None, _option("WHAT", "probabilities, percentages or counts, if that is unclear.")
    ] = None
    transpose: Annotated[
        bool | None, _option("", "Whether a matrix holds columns beating rows, or lower scores win.")
    ] = None
    encoding: Annotated[str | None, _option("NAME", "The encoding of a text file, such as cp1251.")] = None
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, if that is unclear: . or ,")] = None
    part: Annotated[str | None, _option("NAME", "The sheet, array or JSON key to read.")] = None
    where: Annotated[
        list[str] | None,
        _option(
            "NAME=VALUE",
            "Keep only the rows with this value in this column. Repeatable. With no value, keep all.",
        ),
    ] = None
    largest_group: Annotated[
        bool, _option("", "If groups of arms never met, keep only the largest.", "--largest-group")
    ] = False

    def load(self, source: str) -> Preferences:
        columns = defaultdict(list)
        for role, name in _pairs("columns", self.columns, str.partition):
            columns[role].append(name)
        where: dict[str, list[str]] = defaultdict(list)
        for name, value in _pairs("where", self.where, str.partition):
            where[name] += [value] if value else []
        named = self.outcomes == ["names"]
        options: dict[str, Any] = asdict(self) | {
            "columns": {
                role: names if role in (*SEVERAL, *VERDICTS) else names[-1] for role, names in columns.items()
            },
            "outcomes": "names" if named else dict(_pairs("outcomes", self.outcomes, str.rpartition)) or None,
            "where": dict(where) or None,
        }
        return find_preferences(source, arms=options.pop("arm"), **options)


def find_preferences(
    source: str, arms: Sequence[str | int] | None = None, top: int | None = None, **options: Any
) -> Preferences:
    """Loads a built-in instance, or else a file.

    To read a file that has an instance's name, write ./arxiv.
    """
    if source.lower() in INSTANCES:
        P = np.asarray(INSTANCES[source.lower()]())
        found = Preferences(P.T if options.get("transpose") else P, tuple(map(str, range(len(P)))))
        found = found.subset(arms_called(arms, found)) if arms else found
    elif Path(source).expanduser().exists():
        found = read_with(source, ReadOptions(**options), arms or (), wants_top=top is not None)
    else:
        raise InputError(f"{source!r} is neither a file nor one of {', '.join(INSTANCES)}.")
    return found if top is None else found.top(top)


def with_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Decorates a command, so that Typer sees the fields of `DataOptions` instead of `data`."""
    signature, shared = inspect.signature(command), inspect.signature(DataOptions).parameters

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        command(data=DataOptions(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*(one for one in signature.parameters.values() if one.name != "data"), *shared.values()]
    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {one.name: one.annotation for one in parameters}
    return expanded


def _pairs(option: str, texts: list[str] | None, split: Callable[[str, str], Any]) -> list[tuple[str, str]]:
    """Splits each KEY=VALUE text of a repeated option."""
    for text in texts or ():
        if "=" not in text:
            raise InputError(
                f"--{option} takes pairs with an equals sign, not {text!r}; repeat it for each pair."
            )
    return [split(text, "=")[::2] for text in texts or ()]
