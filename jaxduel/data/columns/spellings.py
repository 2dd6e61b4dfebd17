"""The headings that people commonly give each role, normalised by `heading_key`."""

import re
from collections.abc import Callable
from string import ascii_lowercase

from jaxduel.data.cells import heading_key
from jaxduel.data.columns import samples
from jaxduel.data.columns.roles import TableHead

Pair = tuple[str, str]
HeadingTier = tuple[tuple[str, ...], Callable[[list[str]], bool] | None]
"""Headings of equal priority, and an optional test that the column's first cells must pass."""


def joined(stem: str, mark: str) -> Pair:
    return stem + mark, mark + stem


_COMMON_ARM_WORDS = ("model", "item", "player", "arm", "system")
ARM_WORDS = (
    *_COMMON_ARM_WORDS,
    *("team", "name", "modelname", "teamname", "playername", "generator", "ranker", "algorithm", "method"),
    *("agent", "policy", "option", "alternative", "alt", "candidate", "choice", "stimulus", "object"),
    *("condition", "product", "fighter", "competitor", "classifier", "learner", "llm", "solver"),
)
MARKS = (
    *(("a", "b"), ("1", "2"), ("left", "right"), ("first", "second"), ("home", "away"), ("home", "visitor")),
    *(("home", "visiting"), ("white", "black"), ("red", "blue"), ("one", "two"), ("0", "1"), ("x", "y")),
    ("i", "j"),
)
"""The prefixes or suffixes that distinguish side a's headings from side b's."""
NUMBERED = (
    [str(number) for number in range(100)],
    ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"],
    ["1st", "2nd", "3rd", *(f"{number}th" for number in range(4, 21))],
)
LETTERED = (list(ascii_lowercase), *(["left", middle, "right"] for middle in ("middle", "center", "centre")))
PLACE_WORDS = ("rank", "place", "position", "pref", "preference", "choice")
_QUERY_WORDS = (
    *("query", "q", "question", "prompt", "instruction", "task", "dataset", "benchmark", "topic", "instance"),
    *(
        "problem",
        "example",
        "sample",
        "seed",
        "fold",
        "user",
        "voter",
        "judge",
        "rater",
        "race",
        "contest",
        "input",
    ),
)
QUERIES = tuple(word + ending for word in _QUERY_WORDS for ending in ("", "id", "name"))
_ROW_LABELS = (
    "id",
    "idx",
    "index",
    "unnamed",
    "date",
    "timestamp",
    "year",
    "season",
    "week",
    "round",
    "turn",
)


def _pairs(stems: tuple[str, ...], marks: tuple[Pair, ...] = MARKS) -> list[Pair]:
    spelt = (zip(joined(stem, a), joined(stem, b), strict=True) for stem in stems for a, b in marks)
    return [pair for pairs in spelt for pair in pairs if not pair[0].isdigit()]


def _counted(*things: str) -> tuple[str, ...]:
    return tuple(before + thing for thing in things for before in ("", "n", "num", "numberof"))


SURE_SIDES = [
    *(("modela", "modelb"), ("left", "right")),
    *((stem + a, stem + b) for stem in (*_COMMON_ARM_WORDS, "") for a, b in MARKS[:2]),
    *(("first", "second"), ("home", "away")),
]
"""These headings take priority over winner and loser columns. `OTHER_SIDES` do not."""
OTHER_SIDES = [*_pairs((*ARM_WORDS, "")), *((stem, "opponent") for stem in ARM_WORDS), ("p1", "p2")]
BARE_WINNER_LOSER = (
    ("winner", "loser"),
    ("winning", "losing"),
    ("chosen", "rejected"),
    ("preferred", "rejected"),
)
WINNER_LOSER = [BARE_WINNER_LOSER[0], *_pairs((*ARM_WORDS, "id", ""), BARE_WINNER_LOSER)]
PAIRED = {
    ("a_wins", "b_wins"): [
        *_pairs(("winrate",)),
        *(("winrate", "lossrate"), ("winrate", "loserate"), ("win%", "loss%"), ("win", "lose")),
        *_pairs((*_counted("win", "wins", "won", "votes"), "count", "winner", "winnermodel")),
        *zip(_counted("wins", "win", "won", "w"), _counted("losses", "loss", "lost", "l"), strict=True),
    ],
    ("a_score", "b_score"): [
        *_pairs(("score", "goals", "goal", "teamgoal", "teamscore", "points", "pts", "runs")),
        *(("fthg", "ftag"), ("hg", "ag"), ("gf", "ga"), ("score", "opponentscore")),
    ],
}

_TALLIES = (
    *(
        "n",
        "freq",
        "frequency",
        "tally",
        "times",
        "occurrences",
        "cnt",
        "votecount",
        "multiplicity",
        "respondents",
    ),
    *_counted("votes", "voters", "battles", "comparisons", "duels", "judgments", "trials"),
)
_WINS = (*_counted("wins"), "wincount")
_RATES = ("winrate", "winpct", "win%", "winpercent", "winpercentage", "winprob", "winprobability", "winshare")
_FLAGGED = tuple(x for tie in ("tie", "tied", "draw") for x in ("is" + tie, "was" + tie, tie + "flag"))
RESULTS = ("outcome", "result")


def _not_words(cells: list[str]) -> bool:
    return not samples.are_words(cells)


SINGLE: dict[str, list[HeadingTier]] = {
    "winner": [
        (("winner",), None),
        (RESULTS, None),
        (("chosen", "selected", "preferred", "verdict", "ftr", "winnername", "winningteam"), None),
        (
            ("choice", "preference", "vote", "decision", "judgment", "res"),
            lambda c: not samples.are_graded(c),
        ),
        (("score", "ft"), samples.are_words),
    ],
    "a_won": [(("winnermodela", "winnera", "awon"), samples.are_flags)],
    "b_won": [(("winnermodelb", "winnerb", "bwon"), samples.are_flags)],
    "tie": [
        (("winnertie", "tie", "draw"), samples.are_flags),
        ((*_FLAGGED, "tied", "drawn", "ties", "draws"), samples.are_flags),
        (RESULTS, samples.are_results),
    ],
    "weight": [
        (("weight", "weights", "count", "counts"), None),
        ((*_TALLIES[1:], *_WINS), samples.are_counts),
        (("n",), lambda cells: samples.are_counts(cells) and not samples.are_rising(cells)),
        (("freq", "frequency", "proportion", "sampleweight", "wt"), samples.are_tallies),
    ],
    "a_wins": [((*_WINS, *(wins for mark in "a1" for wins in joined("wins", mark))), samples.are_numbers)],
    "ties": [
        ((*_counted("ties", "draws", "tie", "draw"), "tied", "drawn", "winnertie", "d"), _not_words),
        (
            ("tierate", "drawrate", "tie%", "draw%", "tiecount", "nopreference", "equal", "same"),
            samples.are_numbers,
        ),
    ],
    "total": [
        (("count", "counts", *_TALLIES), samples.are_tallies),
        ((*_counted("total", "games", "matches", "samples"), "played", "totalgames"), samples.are_tallies),
    ],
    "win_rate": [
        (
            tuple(x for r in _RATES for mark in ("", "a", "1", "modela") for x in joined(r, mark)),
            samples.are_numbers,
        ),
        (("prob", "probability", "proportion"), samples.are_numbers),
    ],
    "preference": [(("preference", "choice"), samples.are_graded)],
    "arm": [
        (
            tuple(word + end for word in (*ARM_WORDS, "run", "driver") for end in ("", "name")),
            lambda cells: samples.are_words(cells) or samples.are_whole(cells),
        )
    ],
    "score": [(("score", "value"), samples.are_numbers)],
}
LISTS = {
    "options": (
        "options",
        "choices",
        "alternatives",
        "candidates",
        "items",
        "arms",
        "models",
        "shown",
        "slate",
    ),
    "ranking": ("ranking", "rankings", "order", "ordering", "ballot", "ranked", "rank", "preferences"),
}
OUTCOME_HEADINGS = frozenset(
    {key for role in SINGLE.keys() - {"arm", "total"} for keys, _ in SINGLE[role] for key in keys}
    | {pair[0] for pairs in (WINNER_LOSER, *PAIRED.values()) for pair in pairs}
    | {key for word in (*PLACE_WORDS, "") for mark in ("1", "first", "1st") for key in joined(word, mark)}
    | {*LISTS["ranking"]}
) - {"1"}
"""The headings that say something about an outcome. The header of a log has at least one."""


def labels_rows(head: TableHead, column: int) -> bool:
    """Whether a column only identifies its rows, as ids and dates do, and measures nothing."""
    if column >= len(head.header):
        return False
    heading = head.header[column]
    last_word = "".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading)[-1:]).lower()
    named_as_label = not heading or last_word in _ROW_LABELS or heading_key(heading) in QUERIES
    cells = head.sample(column)
    return named_as_label and (samples.are_words(cells) or not any(x % 1 for x in samples.numbers_in(cells)))
