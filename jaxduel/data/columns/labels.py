"""Interprets the labels in a column of winners, such as "left", "H" or "2-1"."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from jaxduel.data.cells import as_number, as_text, folded, heading_key, label_key
from jaxduel.data.options import ReadOptions
from jaxduel.problem.checks import InputError

A, B, TIE, UNKNOWN, SKIP = range(5)
_OUTCOMES = {"a": A, "b": B, "tie": TIE, "skip": SKIP}

# Each pair is (side a's label, side b's). The sure ones are labels even if arms have the same names.
_SURE = (("a", "b"), ("modela", "modelb"), ("left", "right"), ("first", "second"))
_OTHERS = (
    *(("h", "a"), ("home", "away"), ("home", "visitor"), ("homewin", "awaywin"), ("hometeam", "awayteam")),
    *(("w", "l"), ("win", "loss"), ("win", "lose"), ("won", "lost"), ("l", "r"), ("w", "b")),
    *(
        ("white", "black"),
        ("red", "blue"),
        ("1", "2"),
        ("model1", "model2"),
        ("a>b", "b>a"),
        ("b<a", "a<b"),
        ("a>>b", "b>>a"),
    ),
)
_INITIALS = {("h", "a"): ("home", "away"), ("l", "r"): ("left", "right"), ("w", "b"): ("white", "black")}
_SURE_TIES = ("tie", "tied", "draw", "tiebothbad", "bothbad")
_TIES = (
    *("drawn", "equal", "even", "same", "neither", "nopreference", "indifferent", "bothgood", "equallygood"),
    *("equallybad", "d", "t", "x", "=", "a=b", "0.5", "0,5", "1.5", "1\N{FRACTION SLASH}2", "1/2"),
)
_QUALIFIED_TIE = re.compile(r"(tie|draw)\s*[(:_-].*")
_SCORELINE = re.compile(r"([\d.,/½]{1,6}) ?[-:\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}] ?([\d.,/½]{1,6})")


def given_labels(options: ReadOptions) -> dict[str, int]:
    """Returns the option `outcomes` as a map from normalised labels to A, B, TIE or SKIP."""
    if options.outcomes in (None, "names"):
        return {}
    known = tuple(_OUTCOMES)
    if not isinstance(options.outcomes, Mapping) or not all(o in known for o in options.outcomes.values()):
        raise InputError(
            f"The option outcomes must be 'names', or map labels to a, b, tie or skip, not "
            f"{options.outcomes!r}."
        )
    return {label_key(as_text(label)): _OUTCOMES[outcome] for label, outcome in options.outcomes.items()}


def is_tie(text: str, sure: bool = False) -> bool:
    """Whether a text means a tie. With `sure`, only unmistakable words such as "draw" count."""
    key = label_key(text)
    return key in _SURE_TIES or (not sure and (key in _TIES or bool(_QUALIFIED_TIE.fullmatch(folded(text)))))


def is_label(text: str) -> bool:
    """Whether a text alone could state an outcome. Bare numbers could be anything, so do not count."""
    key = label_key(text)
    known = is_tie(text) or any(key in pair for pair in (*_SURE, *_OTHERS))
    return scoreline(text) is not None or (known and as_number(text, None) is None)


def scoreline(text: str) -> int | None:
    """Returns A, B or TIE for a scoreline such as 2-1 or ½-½, and None for any other text."""
    if not (match := _SCORELINE.fullmatch(text)):
        return None
    a, b = as_number(match[1], None), as_number(match[2], None)
    return None if a is None or b is None else A if a > b else B if a < b else TIE


def side_meanings(
    seen: Collection[str], headings: tuple[str, str], given: Mapping[str, int], sure: bool
) -> dict[str, int]:
    """Maps each label in `seen` that certainly stands for a side to A or B.

    Args:
        seen: The column's distinct cells.
        headings: The headings of the two sides' columns, which also serve as labels.
        given: The user's labels, which ours must not contradict.
        sure: Whether to use only the labels that stay labels even if arms have the same names.
    """
    keys = {text: label_key(text) for text in seen}
    sides = _side_labels(set(keys.values()), headings, given, _SURE if sure else (*_SURE, *_OTHERS))
    own = {label_key(heading): side for side, heading in enumerate(headings) if heading}
    if all(given.get(key) != 1 - side for key, side in own.items()):
        sides |= {key: side for key, side in own.items() if key != "a" or "h" not in {*keys.values(), *given}}
    lines = {} if sure else {text: line for text in seen if (line := scoreline(text)) is not None}
    if any(given.get(keys[text]) == 1 - line for text, line in lines.items()):
        lines = {}
    return lines | {text: sides[key] for text, key in keys.items() if key in sides}


def _side_labels(
    seen: set[str], headings: tuple[str, str], given: Mapping[str, int], pairs: Collection[tuple[str, str]]
) -> dict[str, int]:
    """Maps labels to sides. A label in several pairs, such as "a", follows the best-supported pair."""
    claimed = {side for side in given.values() if side in (A, B)}
    meanings: dict[str, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for pair in pairs:
        by_user = {given[label] != side for side, label in enumerate(pair) if given.get(label) in (A, B)}
        by_heading = _swapped_by_headings(headings, pair)
        evidence = 2 if set(pair) <= seen | given.keys() else int(bool(by_user or by_heading))
        if pair[0].isdigit() and (claimed or not evidence):
            continue
        for swapped in by_user or by_heading or {False}:
            for side, label in enumerate(pair[::-1] if swapped else pair):
                lone_letter = not evidence and len(label) == 1
                doubtful = lone_letter and (side in claimed or (label == "a" and "d" in seen))
                if evidence or label not in meanings:
                    meanings[label][evidence] |= {A, B} if doubtful else {side}
    best = {label: by_evidence[max(by_evidence)] for label, by_evidence in meanings.items()}
    return {label: min(sides) for label, sides in best.items() if len(sides) == 1}


def _swapped_by_headings(headings: tuple[str, str], pair: tuple[str, str]) -> set[bool]:
    """Returns {True} if the headings contain the pair's labels in reverse order, and {False} if in order.

    The set is empty if the headings do not contain the labels.
    """
    marks, keys = _INITIALS.get(pair, pair), list(map(heading_key, headings))
    if pair == ("h", "a") and sum("home" in key for key in keys) == 1:
        return {"home" in keys[1]}

    def in_order(first: str, second: str) -> bool:
        same_stem = first.replace(marks[0], "", 1) == second.replace(marks[1], "", 1) != first
        return same_stem or (first.endswith(marks[0]) and first.removesuffix(marks[0]) + marks[1] == second)

    return {swapped for swapped in (False, True) if in_order(keys[swapped], keys[not swapped])}
