"""The headings that people commonly give each role, normalised by `heading_key`."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import product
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
    *("session", "trial", "block", "subject", "participant"),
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
    *(
        (word, no + word)
        for word in ("chosen", "selected", "preferred")
        for no in ("not", "un", "non", "dis")
    ),
)
WINNER_LOSER = [BARE_WINNER_LOSER[0], *_pairs((*ARM_WORDS, "id", ""), BARE_WINNER_LOSER)]
PAIRED = {
    ("a_wins", "b_wins"): [
        *_pairs(("winrate",)),
        *(("winrate", "lossrate"), ("winrate", "loserate"), ("win%", "loss%"), ("win", "lose")),
        *_pairs((*_counted("win", "wins", "won", "votes"), "count", "winner", "winnermodel")),
        *_pairs(("w", "wins"), (("ij", "ji"), ("ab", "ba"))),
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
FINAL_SCORES = ("score", "ft", "scoreft", "scorefulltime", "scorefinal")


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
        (FINAL_SCORES, samples.are_words),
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
            ("tierate", "drawrate", "tie%", "draw%", "tiecount", "tij", "nopreference", "equal", "same"),
            samples.are_numbers,
        ),
    ],
    "total": [
        (("count", "counts", *_TALLIES), samples.are_tallies),
        (
            (*_counted("total", "games", "matches", "samples"), "played", "totalgames", "nij", "rij"),
            samples.are_tallies,
        ),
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

# A heading that is in no list above is judged by a part of it, together with the column's cells.
VERDICT = re.compile(
    "winner|verdict|judge?ment|answer|resp(onse)?|choice|chosen?|pick(ed)?|select(ed|ion)|prefer(red|ence)|vote"
    "|decision|better|best|most|result|outcome"
)
WORST = re.compile("worst|least")
EXPECTED = re.compile("corr|target|expect|gold|truth")
"""A column with such a heading says what the answer should have been, and not what it was."""
RANK = re.compile("rank|place|position")
SCORE = re.compile("score|rating|reward|grade|goals|points|pts")
VALIDITY = re.compile(
    "valid|exclu|inclu|skip|discard|spam|flag|approv|accept|reject|pass|fail|attention|practice|warmup|delet"
    "|usable|keep|cheat|error|^(is)?(ok|bad|good)$"
)
INVALID = re.compile("invalid|notvalid|excluded?|rejected|spam|failed|discard(ed)?|deleted|void|practice")
"""The cells that mark a row as one to leave out."""


def may_be_header(cells: Iterable[str]) -> bool:
    """Whether some cell is a heading that may say something about an outcome."""
    keys = (heading_key(cell) for cell in cells if len(cell) < 60)
    return any(key in OUTCOME_HEADINGS or VERDICT.search(key) or RANK.search(key) for key in keys)


def paired_columns(head: TableHead, marks: Iterable[Pair] = MARKS) -> list[tuple[int, int]]:
    """Returns the pairs of columns whose headings differ only in a mark, such as run1_id and run2_id.

    Those with the mark at one end come first.
    """
    columns: dict[str, int] = {}
    for column, heading in enumerate(head.header):
        columns.setdefault(heading_key(heading), column)
    found = [
        (0 < at.start() < at.end() < len(key), columns[key], columns[other])
        for (a, b), key in product(marks, columns)
        for at in re.finditer(a, key)
        if (other := key[: at.start()] + b + key[at.end() :]) in columns
    ]
    return list(dict.fromkeys((a, b) for _, a, b in sorted(found, key=lambda one: one[0])))


def says(pattern: re.Pattern[str], head: TableHead, column: int) -> bool:
    """Whether a part of the column's heading matches the pattern."""
    return column < len(head.header) and bool(pattern.search(heading_key(head.header[column])))


def could_name_winner(head: TableHead, column: int, arms: Sequence[int]) -> bool:
    """Whether a column's cells could say which of these columns of arms won: by name, label or position."""
    cells, shown = head.sample(column), list(map(head.sample, arms))
    headings = [[head.name(c)] * len(cells) for c in arms if head.header]
    by_position = samples.are_positions(cells, len(arms)) and not labels_rows(head, column)
    return column not in arms and (by_position or samples.are_verdicts(cells, shown + headings))


def labels_rows(head: TableHead, column: int) -> bool:
    """Whether a column only identifies its rows, as ids and dates do, and measures nothing."""
    if column >= len(head.header):
        return False
    heading = head.header[column]
    last_word = "".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading)[-1:]).lower()
    named_as_label = not heading or last_word in _ROW_LABELS or heading_key(heading) in QUERIES
    cells = head.sample(column)
    return named_as_label and (samples.are_words(cells) or not any(x % 1 for x in samples.numbers_in(cells)))
