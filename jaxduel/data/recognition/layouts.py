"""Decides from a header which kind a table is, and which column has which role."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, product, takewhile

import numpy as np

from jaxduel.data.cells import as_number, folded, heading_key, is_word, label_key, listed, quoted
from jaxduel.data.columns import samples, spellings
from jaxduel.data.columns.labels import is_tie
from jaxduel.data.columns.roles import (
    FILTER,
    SEVERAL,
    VERDICTS,
    WHOLE_ROW,
    Layout,
    TableHead,
    TableKind,
    given_columns,
    given_filters,
)
from jaxduel.data.columns.spellings import (
    EXPECTED,
    MARKS,
    RANK,
    RESULTS,
    SCORE,
    SINGLE,
    SURE_SIDES,
    VERDICT,
    WORST,
    HeadingTier,
    Pair,
    could_name_winner,
    labels_rows,
    paired_columns,
    says,
)
from jaxduel.data.options import ReadOptions
from jaxduel.data.recognition.tops import is_matrix
from jaxduel.problem.checks import InputError, nearest

_PAIRED = (("a_won", "b_won"), ("a_wins", "b_wins"), ("a_score", "b_score"), ("a_rank", "b_rank"))
_MARKS = (*MARKS, ("h", "a"))
_MOST_TERMS, _LOWEST_PLACE = 10, 20
Columns = dict[str, list[int]]


def layout_of(head: TableHead, kinds: Iterable[TableKind], options: ReadOptions) -> Layout | None:
    """Returns the layout for the first of `kinds` that finds its required columns and uses all named ones."""
    named = named_columns(head, options)
    if named is None:
        return None
    taken = {column for columns in named.values() for column in columns}
    suggested = suggested_columns(head, taken, options.kind == "scores")
    found = _aligned_with_sides(suggested | named, named.keys(), head)
    wanted = {role for role, columns in named.items() if columns}
    for kind in kinds:
        if all(map(found.get, kind.needs)) and wanted <= {*kind.needs, *kind.may_have}:
            layout = Layout(kind, _assigned(kind, found), head, found)
            if wanted or _is_sure(layout) or _is_supported_by_cells(layout, options):
                return with_filters(_with_ties_from_total(_with_one_column_each(layout, wanted)), options)
    return None


def _is_sure(layout: Layout) -> bool:
    """Whether the headings leave no doubt, whatever the cells below them hold."""
    a, b, winner, loser = (heading_key(layout.heading(role)) for role in ("a", "b", "winner", "loser"))
    has_winner = winner in ("winner", *RESULTS) or "a_won" in layout.columns
    return has_winner and ((a, b) in SURE_SIDES or loser == "loser")


def _is_supported_by_cells(layout: Layout, options: ReadOptions) -> bool:
    """Whether the cells fit the layout. They may be a matrix, or a log whose arms are named like headings."""
    head, columns = layout.head, layout.columns
    if layout.kind.name == "scores":
        return True
    arms = [
        head.sample(c) for role in ("a", "b", "loser", "options", "ranking") for c in columns.get(role, ())
    ]
    if any(samples.are_numbers(cells) and any(x % 1 for x in samples.numbers_in(cells)) for cells in arms):
        return False
    names = {folded(cell) for cells in arms for cell in cells if is_word(cell)}
    if not names.isdisjoint(map(folded, layout.headings("winner") + layout.headings("ranking"))):
        return False
    return bool(options.kind) or not is_matrix(head)


def named_columns(head: TableHead, options: ReadOptions) -> Columns | None:
    """Returns the indices of the columns that the option `columns` names, or None if one is missing."""
    named = {}
    for role, names in given_columns(options).items():
        if not all(places := [_columns_called(name, head) for name in names]):
            return None
        named[role] = [column for columns in places for column in columns]
    return named


def with_filters(layout: Layout, options: ReadOptions) -> Layout:
    """Adds the columns that the option `where` names."""
    columns, head = [], layout.head
    for name in given_filters(options):
        if not (places := _columns_called(name, head)) or WHOLE_ROW in layout.used:
            near = nearest(name, head.header)
            raise InputError(f"The option where names {quoted(name)}, which is not a column.{near}")
        columns.append(places[0])
    return layout._replace(columns=layout.columns | {FILTER: columns}) if columns else layout


def _columns_called(name: str, head: TableHead) -> list[int]:
    header = head.header or list(map(str, range(head.width)))
    exact = [c for c, cell in enumerate(header) if cell == name]
    return exact or [c for c, cell in enumerate(header) if label_key(cell) == label_key(name)]


def sums_among(head: TableHead, columns: Sequence[int]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Yields (parts, total) wherever two or three of these columns add up to another in the first rows."""
    whole = [c for c in columns if samples.are_whole(head.sample(c))][:_MOST_TERMS]
    counts = {c: np.array([as_number(cell, None) for cell in head.sample(c)], float) for c in whole}
    for parts in (*combinations(whole, 3), *combinations(whole, 2)):
        for total in whole:
            errors = counts[total] - sum(counts[c] for c in parts)
            if (errors == 0).any() and not np.nan_to_num(errors).any():  # A row with a gap says nothing.
                yield parts, total


def _with_ties_from_total(layout: Layout) -> Layout:
    """Takes a column for the ties if it is what both sides' wins lack of some total."""
    if "b_wins" in layout.columns and not {"ties", "tie"} & {*layout.columns, *layout.suggested}:
        wins = {*layout.columns["a_wins"], *layout.columns["b_wins"]}
        others = [c for c in range(layout.head.width) if layout.roles.get(c) not in ("a", "b")]
        for parts, total in sums_among(layout.head, others):
            ties = [c for c in parts if c not in wins and any(samples.numbers_in(layout.head.sample(c)))]
            if wins < set(parts) and ties and len(layout.head.sample(total)) > 1:
                return layout._replace(columns=layout.columns | {"ties": ties, "total": [total]})
    return layout


def _assigned(kind: TableKind, found: Columns) -> Columns:
    """Gives each of the kind's roles its columns. A column that two roles could take goes to the first."""
    columns = {role: found[role] for role in kind.needs}
    for role in kind.may_have:
        if free := [c for c in found.get(role, ()) if not any(c in used for used in columns.values())]:
            columns[role] = free
    return columns


def _with_one_column_each(layout: Layout, named: set[str]) -> Layout:
    """Resolves the roles that need one column but have several candidates.

    It is an error if the role is required, was named by the user, or is clearly a weight. Otherwise the role
    gets no column, and a warning follows later.
    """
    columns = dict(layout.columns)
    for role, candidates in layout.columns.items():
        is_usual = heading_key(layout.heading(role)) in spellings.OUTCOME_HEADINGS
        are_verdicts = role in VERDICTS and "loser" not in columns and (role in named or not is_usual)
        if len(candidates) > 1 and role not in SEVERAL and not are_verdicts:
            sure = role == "weight" and label_key(layout.heading(role)) in SINGLE[role][0][0]
            if role in layout.kind.needs or role in named or sure:
                raise InputError(
                    f"The columns {listed(layout.headings(role))} could each be the {role}; "
                    "rename one, or choose with the option columns."
                )
            del columns[role]
    return layout._replace(columns=columns)


def _aligned_with_sides(found: Columns, named: Collection[str], head: TableHead) -> Columns:
    """Matches paired columns, such as the two scores, to sides a and b.

    It goes by marks in their headings, such as home and away, or else by the order of the columns.
    """
    if not (found.get("a") and found.get("b") and head.header):
        return found
    found, (a, b) = dict(found), (found[side][0] for side in "ab")
    own = _marks(head, a, b)
    for first, second in _PAIRED:
        if found.get(first) and found.get(second) and first not in named and second not in named:
            x, y = found[first][0], found[second][0]
            marks = _marks(head, x, y)
            by_order = marks and marks != own and (a > b) != (x > y) and first != "a_won"
            if (marks and marks == own[::-1]) or by_order:
                found[first], found[second] = found[second], found[first]
    for role in {"win_rate", "a_wins"} - {*named, *(["a_wins"] if found.get("b_wins") else [])}:
        key = heading_key(head.header[found[role][0]]) if found.get(role) else ""
        if own and own[1].isdigit() and own[1] in (key[:1], key[-1:]):
            del found[role]  # It is side b's.
    return found


def _marks(head: TableHead, a: int, b: int) -> tuple[str, ...]:
    """Returns the initials of the marks that tell two headings apart, in order, or () if there are none."""
    x, y = heading_key(head.header[a]), heading_key(head.header[b])
    for first, second in (pair[::order] for pair in _MARKS for order in (1, -1)):
        places = (i for i in range(len(x)) if x.startswith(first, i))
        if any(x[:i] + second + x[i + len(first) :] == y for i in places):
            return tuple("a" if mark.startswith("visit") else mark[0] for mark in (first, second))
    return ()


def suggested_columns(head: TableHead, taken: set[int], scores: bool) -> Columns:
    """Returns, for each role, the columns outside `taken` whose headings and first cells suggest it."""
    header = _Header(head, taken)
    found = {role: header.first_match(tiers) for role, tiers in SINGLE.items()}
    found |= header.arms() | (header.scores(found["arm"], found["score"]) if scores else {})
    for roles, pairs in spellings.PAIRED.items():
        numeric = (p for p in header.present(pairs) if not any(map(samples.are_words, header.cells(p))))
        found |= header.columns(roles, next(numeric, ()))
    are_lists = partial(samples.are_lists, separators="<>,;|" if head.width > 1 else "<>")
    for role, names in spellings.LISTS.items():
        if not found.get(role):
            found[role] = [] if "a" in found else header.first_match([(names, are_lists)])[:1]
    if found["a_won"] and found["b_won"] and not header.keys & {"winner", *RESULTS}:
        del found["winner"]
    found |= _by_parts_of_headings(head, found, taken)
    if found["ranking"] and _has_other_arms(head, found):
        del found["ranking"]
    return {role: columns for role, columns in found.items() if columns}


def _by_parts_of_headings(head: TableHead, found: Columns, taken: set[int]) -> Columns:
    """Looks for the outcome among headings that are in no list, if no usual heading gives it."""
    free = [c for c in range(head.width) if c not in taken]
    if found.get("winner") and found.get("loser") and not found.get("options"):
        pairs = paired_columns(head, spellings.BARE_WINNER_LOSER)
        scores = (p for p in pairs if says(SCORE, head, p[0]) and samples.are_numbers(head.sample(p[0])))
        return _as_roles(("a_score", "b_score"), next((p for p in scores if taken.isdisjoint(p)), ()))
    arms = found.get("options") or [*found.get("a", ()), *found.get("b", ())]
    if len(arms) < 2:
        return {}
    worst = [c for c in free if says(WORST, head, c) and could_name_winner(head, c, arms)]
    more = {"loser": worst[:1]} if worst and found.get("options") else {}
    if any(map(found.get, ("winner", "a_won", "a_wins", "a_score", "win_rate", "preference"))):
        return more
    verdicts = [c for c in free if c not in worst and _is_verdict(head, c, arms)]
    if len(verdicts) == 1 or (verdicts and _name_the_arms(head, verdicts, arms)):
        return more | {"winner": verdicts}
    return {} if verdicts else _ranks(head, arms[:2], taken)


def _is_verdict(head: TableHead, column: int, arms: list[int]) -> bool:
    """Numbers could be anything, so their heading must end in a word for a verdict, as key_response does."""
    key = heading_key(head.name(column))
    match = VERDICT.search(key)
    if not match or says(EXPECTED, head, column) or not could_name_winner(head, column, arms):
        return False
    return samples.are_words(head.sample(column)) or key[match.end() :] in ("", "id", *spellings.ARM_WORDS)


def _name_the_arms(head: TableHead, columns: list[int], arms: list[int]) -> bool:
    """Whether these verdicts are of one series, and name arms or their columns.

    A label such as "A" will not do, since one of the verdicts may be on the arms in the other order.
    """
    names = {label_key(text) for c in arms for text in (head.name(c), *head.sample(c))}
    cells = [cell for c in columns for cell in head.sample(c) if not is_tie(cell)]
    words = {match[0] for c in columns if (match := VERDICT.search(heading_key(head.name(c))))}
    return len(words) == 1 and samples.mostly(cells, lambda cell: label_key(cell) in names and is_word(cell))


def _ranks(head: TableHead, sides: list[int], taken: set[int]) -> Columns:
    """Finds each side's place in the row's contest. A rank that an arm keeps is a seeding, and no result."""
    for pair in paired_columns(head):
        cells = [cell for c in pair for cell in head.sample(c)]
        held = set(zip((name for c in sides for name in head.sample(c)), cells, strict=True))
        varies = len(held) > len({name for name, _ in held})
        is_small = samples.are_numbers(cells) and max(samples.numbers_in(cells)) <= _LOWEST_PLACE
        if says(RANK, head, pair[0]) and taken.isdisjoint(pair) and varies and is_small:
            arms, ranks = _numbered_on(head, *sides), _numbered_on(head, *pair)
            if len(arms) == len(ranks) > 2:
                return {"options": arms, "ranks": ranks}
            return _as_roles(("a_rank", "b_rank"), pair)
    return {}


def _numbered_on(head: TableHead, first: int, second: int) -> list[int]:
    """Continues a pair such as run1_id and run2_id with run3_id and any later columns."""
    keys = list(map(heading_key, head.header))
    later = (keys[second].replace("2", str(number)) for number in range(3, 100) if "2" in keys[second])
    return [first, second, *map(keys.index, takewhile(keys.__contains__, later))]


def _as_roles(roles: Sequence[str], columns: Sequence[int]) -> Columns:
    return {role: [column] for role, column in zip(roles, columns, strict=False)}


def _has_other_arms(head: TableHead, found: Columns) -> bool:
    """Whether other columns hold arms. If so, the apparent ranking is their ranks, or a choice's options."""
    ranked = found["ranking"]
    if {*found.get("a", ()), *found["options"]} - {*ranked} or "a_rank" in found:
        return True
    others = (head.sample(c) for c in range(head.width) if c not in ranked and not labels_rows(head, c))
    return any(samples.are_verdicts(cells, list(map(head.sample, ranked))) for cells in others)


class _Header:
    """Looks up the columns that are not yet taken, by their normalised headings."""

    def __init__(self, head: TableHead, taken: set[int]) -> None:
        self.head, self.keys = head, set(map(heading_key, head.header))
        self.places: Columns = defaultdict(list)
        for column, heading in enumerate(head.header):
            if column not in taken:
                self.places[heading_key(heading)].append(column)

    def named(self, keys: Iterable[str]) -> list[int]:
        return [column for key in dict.fromkeys(keys) for column in self.places.get(key, ())]

    def cells(self, keys: Iterable[str]) -> list[list[str]]:
        return list(map(self.head.sample, self.named(keys)))

    def present(self, pairs: Iterable[Pair]) -> Iterator[Sequence[str]]:
        return (pair for pair in pairs if pair[0] in self.keys and pair[1] in self.keys)

    def columns(self, roles: Sequence[str], keys: Sequence[str]) -> Columns:
        return {role: self.named([key]) for role, key in zip(roles, keys, strict=False)}

    def first_match(self, tiers: list[HeadingTier]) -> list[int]:
        for names, fits in tiers:
            if columns := [c for c in self.named(names) if fits is None or fits(self.head.sample(c))]:
                return sorted(columns)
        return []

    def arms(self) -> Columns:
        """Finds the columns of arms: two sides, a winner and a loser, several options, or a ranking."""
        winner_loser = next(self.present(spellings.WINNER_LOSER), ())
        if winner_loser in spellings.BARE_WINNER_LOSER[1:] and samples.are_answers(*self.cells(winner_loser)):
            winner_loser = ()
        sides = next(self.present(SURE_SIDES), ())
        if not sides and not winner_loser:
            sides = next(self.present(spellings.OTHER_SIDES), ()) or next(self.paired_headings(MARKS), ())
        if not sides and not winner_loser:
            pairs = list(self.paired_headings(spellings.BARE_WINNER_LOSER))
            is_clear = len(pairs) == 1 and pairs[0] not in spellings.BARE_WINNER_LOSER
            winner_loser = pairs[0] if is_clear else ()
        shown = self.series((*spellings.ARM_WORDS, ""), (*spellings.NUMBERED, *spellings.LETTERED))
        found = self.columns(("a", "b"), sides) | {"loser": self.named(["loser"])}
        if sides or winner_loser != spellings.WINNER_LOSER[0]:
            found["options"] = next((self.named(k) for k in shown if len(k) > 2 and {*sides} <= {*k}), [])
        if winner_loser and not (sides and self.keys & {"winner", *RESULTS}):
            return found | self.columns(("winner", "loser"), winner_loser)
        ranked = self.series((*spellings.PLACE_WORDS, ""), spellings.NUMBERED)
        return found | {"ranking": next((self.named(keys) for keys in ranked if not keys[0].isdigit()), [])}

    def paired_headings(self, marks: Iterable[Pair]) -> Iterator[Pair]:
        """Returns pairs of headings, such as school1 and school2, whose columns share some names.

        Numbers count as names only where the headings leave little doubt, and no pair holds words.
        """
        worded, numbered = [], []
        for a, b in paired_columns(self.head, marks):
            pair = heading_key(self.head.name(a)), heading_key(self.head.name(b))
            these, those = self.head.sample(a), self.head.sample(b)
            is_free = all(map(self.places.get, pair))
            if not is_free or samples.are_flags(these) or not set(samples.filled(these)) & set(those):
                continue
            if samples.are_words(these) and not samples.are_results(these):
                worded.append(pair)
            elif samples.are_whole(these) and re.search("right|not(chosen|selected)", pair[1]):
                numbered += [] if SCORE.search(pair[1]) or RANK.search(pair[1]) else [pair]
        return iter(worded or numbered)

    def series(self, stems: Iterable[str], orders: Iterable[list[str]]) -> Iterable[list[str]]:
        """Yields runs of headings, such as option_1, option_2, whose columns are all numbers or all words."""
        for stem, marks, spelling in product(stems, orders, (0, 1)):
            start = marks[0] == "0" and spellings.joined(stem, "0")[spelling] not in self.keys
            members = (spellings.joined(stem, mark)[spelling] for mark in marks[start:])
            keys = list(takewhile(self.places.__contains__, members))
            if keys and stem and marks[0] == "0":  # The numbers may have a gap.
                keys += filter(self.places.__contains__, members)
            if len(keys) > 1 and samples.count_types(self.cells(keys)) == 1:
                yield keys

    def scores(self, arm: list[int], score: list[int]) -> Columns:
        """Finds the query, arm and score columns. A long table has one score column; a wide one has many."""
        head, queries = self.head, sorted(self.named(spellings.QUERIES))
        free = sorted({*self.named(self.places)} - {*arm})
        numbers = [
            c
            for c in free
            if samples.are_scores(head.sample(c), c > 0 and not arm) and not labels_rows(head, c)
        ]
        counted = numbers[:1] == [0] and samples.are_row_numbers(head.sample(0))
        if counted and not queries and len(numbers) > 2:
            numbers = numbers[1:]
        words = [c for c in free if c not in numbers + queries and samples.are_words(head.sample(c))]
        queries = queries or self.named(["id"]) or ([] if arm else words[:1])
        keys = list(zip(*map(head.sample, queries), strict=False))
        if not arm and len(set(keys)) < len(keys):  # A query has several rows, so the table is long.
            arm = [column for column in words if column not in queries][:1]
        return {"query": queries, "arm": arm, "score": (arm and score) or numbers}
