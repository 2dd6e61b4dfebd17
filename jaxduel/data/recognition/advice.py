"""Builds the error message for a table that was not understood.

The message guesses what the table holds. The guesses are only suggested, never applied.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from jaxduel.data.cells import Row, folded, heading_key, listed, quoted, shell_quoted
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import TableHead, given_columns
from jaxduel.data.columns.spellings import BARE_WINNER_LOSER, labels_rows
from jaxduel.data.kinds import kinds_allowed
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.layouts import named_columns, suggested_columns
from jaxduel.data.recognition.tops import has_header, head_of, is_matrix, verdicts
from jaxduel.problem.checks import InputError, nearest

_MOST_COLUMNS_GUESSED = 60


def could_be_matrix(rows: Sequence[Row]) -> bool:
    """Whether the rows look enough like a matrix for the matrix reader's error to be the useful one."""
    headed = has_header(rows)
    head = head_of(rows[0].cells, rows[1:]) if headed else head_of((), rows)
    words = sum(
        samples.are_words(head.sample(column)) for column in range(min(head.width, _MOST_COLUMNS_GUESSED))
    )
    if len(rows) < 2 or ((headed or words < 2) and is_matrix(head_of(rows[0].cells, rows[1:]))):
        return True
    tall = head.width < 6 and len(rows) > head.width + 2 and samples.are_whole(head.sample(0))
    return words < 2 and not tall and (not headed or (not words and len(rows) - 1 == head.width))


def not_understood(rows: Sequence[Row], options: ReadOptions) -> InputError:
    """Returns an error that describes the columns, and gives the options for their likeliest meanings."""
    if not rows:
        return InputError("There are no rows; give a matrix, a log of battles, or rankings.")
    head = head_of(rows[0].cells, rows[1:])
    if not has_header(rows) and not (options.columns and named_columns(head, options)):
        head = head_of((), rows)
    seen = [f"{quoted(head.name(c))} ({_content(head.sample(c))})" for c in range(min(head.width, 12))]
    more = f" and {head.width - 12:,} more" if head.width > 12 else ""
    start = "The columns are" if head.header else "There is no header. From 0, the columns are"
    return InputError(f"{_cause(head, options)} {start} {', '.join(seen)}{more}. {_remedy(head, options)}")


def _content(cells: list[str]) -> str:
    if not (held := samples.filled(cells)):
        return "empty"
    what = (
        "whole numbers" if samples.are_whole(cells) else "numbers" if samples.are_numbers(cells) else "text"
    )
    return f"{what} such as {quoted(held[0][:24])}"


def _cause(head: TableHead, options: ReadOptions) -> str:
    given, named = given_columns(options), named_columns(head, options)
    if named is None:
        keys = set(map(heading_key, map(head.name, range(head.width))))
        absent = [name for names in given.values() for name in names if heading_key(name) not in keys]
        near = nearest("".join(absent[:1]), head.header)
        return f"The option columns names {listed(absent)}, which is not there.{near}"
    if wanted := {role for role in given if given[role]}:
        known = {role for role, columns in (suggested_columns(head, set(), True) | named).items() if columns}
        fitting = [kind for kind in kinds_allowed(options) if wanted <= {*kind.needs, *kind.may_have}]
        lacking = [[role for role in kind.needs if role not in known] for kind in fitting]
        if not fitting:
            return f"No kind of table has all of the roles {', '.join(given)} in the option columns."
        if fewest := min(lacking, key=len):
            return f"The option columns names {', '.join(sorted(wanted))}, but lacks {' and '.join(fewest)}."
    if pair := _answer_columns(head):
        return (
            f"The columns {listed(map(head.name, pair))} seem to hold texts, and no column says which model "
            "wrote each; add two such as chosen_model and rejected_model."
        )
    return "It is not clear what this table holds; the option columns, or kind, can say."


def _remedy(head: TableHead, options: ReadOptions) -> str:
    def spelt(columns: Any) -> Any:
        if isinstance(columns, list):
            return [spelt(c) for c in columns]
        return head.name(columns) if head.header else columns

    sentences = []
    for guess in _guesses_for(head, options)[:2]:
        columns = {role: spelt(column) for role, column in guess.columns.items()}
        arguments = {name: x for name, x in {"kind": guess.kind, "columns": columns}.items() if x}
        flags = [f"--kind {guess.kind}"] if guess.kind else []
        flags += [
            f"--columns {shell_quoted(f'{role}={name}')}"
            for role, names in columns.items()
            for name in (names if isinstance(names, list) else [names])
        ]
        python = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        sentences.append(f"If {guess.what}, pass {python} (or {' '.join(flags)}).")
    return " ".join(sentences) or (
        "Name the arms and the outcome with the option columns, as in columns={'a': ..., 'b': ..., 'winner': "
        "...}."
    )


class Guess(NamedTuple):
    what: str
    columns: dict[str, Any]
    kind: str | None = None


def _answer_columns(head: TableHead) -> list[int]:
    """Returns the columns with headings such as "chosen" and "rejected", which often hold texts, not arms."""
    keys = list(map(heading_key, head.header))
    return next(
        ([keys.index(key) for key in pair] for pair in BARE_WINNER_LOSER[1:] if set(pair) <= set(keys)), []
    )


def _guesses_for(head: TableHead, options: ReadOptions) -> list[Guess]:
    """Returns guesses, the likeliest first. Columns that share their values are taken to hold arms."""
    if pair := _answer_columns(head):
        return [Guess("they are the arms' own names", {"winner": pair[0], "loser": pair[1]})]
    cells = {c: samples.filled(head.sample(c)) for c in range(min(head.width, _MOST_COLUMNS_GUESSED))}
    values = {c: set(map(folded, held)) for c, held in cells.items() if held}
    words = [c for c in values if samples.are_words(cells[c])]
    numbers = [c for c in values if c not in words and not labels_rows(head, c)]
    numbers = [c for c in numbers if samples.are_tallies(cells[c])]
    ids = [c for c in numbers if samples.are_whole(cells[c])] if not words else []
    known = suggested_columns(head, set(), False) | (named_columns(head, options) or {})
    pairs = list(combinations([c for c in words or ids if c not in known.get("winner", ())], 2))
    sides = [
        c for side in "ab" for c in known.get(side, ()) if c in words or samples.are_whole(head.sample(c))
    ]
    if len(sides) != 2:
        pairs.sort(key=lambda pair: 2 * len(values[pair[0]] & values[pair[1]]) < len(values[pair[0]]))
        fitting = (p for p in pairs if (set(sides) <= set(p) if sides else values[p[0]] & values[p[1]]))
        sides = [*next(fitting, ())]
    if (
        not sides
        or options.kind == "scores"
        or (options.kind == "rankings" and not words)
        or (ids and ids != numbers and len(ids) < len(numbers) - 1)
    ):
        return _without_sides(head, words, numbers, values, options)
    pool = values.get(sides[0], set()) | values.get(sides[1], set())
    arms = [c for c in words or ids if c in sides or 2 * len(values[c] & pool) >= len(values[c])]
    rest = [c for c in values if c not in sides and not labels_rows(head, c)]
    return _with_sides(
        head, sides, arms, [*known.get("winner", ()), *rest], [c for c in numbers if c not in sides], options
    )


def _with_sides(
    head: TableHead,
    sides: list[int],
    arms: list[int],
    rest: list[int],
    numbers: list[int],
    options: ReadOptions,
) -> list[Guess]:
    """Returns guesses at the outcome, given the two columns that hold the sides."""
    both, guesses = dict(zip("ab", sides, strict=True)), []
    wholes = [c for c in numbers if samples.are_whole(head.sample(c)) and c not in arms]
    rows = [[folded(head.sample(c)[i]) for c in arms] for i in range(len(head.sample(0)))]
    shown = next((n for n in range(3, len(arms)) if all(row[n] in row[:n] for row in rows)), None)
    if shown:
        guesses.append(
            Guess("a row is a choice among options", {"options": arms[:shown], "winner": arms[shown]})
        )
    if len(arms) > 2 and all(len(set(filter(None, row))) == sum(map(bool, row)) for row in rows):
        guesses.append(Guess("a row is a ranking, best first", {"ranking": arms}))
    label_columns = [c for c in rest if samples.are_words(head.sample(c)) or c in arms]
    winners = [c for c in rest[:1] if heading_key(head.name(c)) == "winner"]
    winners += [
        c for c in label_columns if 2 * sum(verdicts(head, sides[0], sides[1], c, options)) > len(rows)
    ]
    for c in winners:
        guesses.append(Guess(f"{quoted(head.name(c))} says who won", both | {"winner": c}))
    for c in (c for c in numbers if c not in wholes and c not in arms):
        if all(1 <= x <= 2 for x in samples.numbers_in(head.sample(c))):
            guesses.append(
                Guess(f"{quoted(head.name(c))} runs from 1 for a to 2 for b", both | {"preference": c})
            )
        elif all(0 <= x <= 1 for x in samples.numbers_in(head.sample(c))):
            total = {"total": wholes[0]} if len(wholes) == 1 else {}
            guesses.append(Guess(f"{quoted(head.name(c))} is a's win rate", both | {"win_rate": c} | total))
    beside = ([c, c + 1] for c in wholes if c + 1 in wholes)
    pair = next(beside, wholes[:2] if len(wholes) > 1 else [c for c in numbers if c not in arms][:2])
    if len(pair) == 2:
        guesses.append(Guess("a row counts each side's wins", both | {"a_wins": pair[0], "b_wins": pair[1]}))
        guesses.append(Guess("a row is one match", both | {"a_score": pair[0], "b_score": pair[1]}))
    for c in rest:
        labels = set(samples.filled(head.sample(c)))
        if c not in arms and len(labels) < 6 and (c in label_columns or labels <= {"-1", "0", "1", "2"}):
            guesses.append(Guess(f"{quoted(head.name(c))} has labels for who won", both | {"winner": c}))
    weight = {"weight": wholes[0]} if len(wholes) == 1 else {}
    winner_loser = {"winner": sides[0], "loser": sides[1]} | weight
    guesses.append(Guess(f"the arm under {quoted(head.name(sides[0]))} won", winner_loser))
    return list({str(guess.columns): guess for guess in reversed(guesses)}.values())[::-1]


def _without_sides(
    head: TableHead, words: list[int], numbers: list[int], values: dict[int, set[str]], options: ReadOptions
) -> list[Guess]:
    lower = "(with transpose=True if lower is better)"
    if len(words) > 1 and numbers:
        query, arm = sorted(words[:2], key=lambda c: (not labels_rows(head, c), -len(values[c])))
        long = Guess(
            f"a row is an arm's score on a query {lower}",
            {"query": query, "arm": arm, "score": numbers[-1]},
            "scores",
        )
        return [long, *_with_sides(head, words[:2], words[:2], [], numbers, options)]
    if len(words) > 1:
        pair = (
            words[-2:] if len(words) > 2 and (labels_rows(head, words[0]) or not head.header) else words[:2]
        )
        return _with_sides(head, pair, pair, [c for c in words if c > pair[1]], [], options)
    if len(numbers) > 1 and options.kind != "scores":
        return [Guess(f"these are the scores of arms on queries {lower}", {}, "scores")]
    return []
