"""The roles that a header suggests for its columns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product, takewhile

from jaxduel.data.cells import heading_key
from jaxduel.data.columns import samples, spellings
from jaxduel.data.columns.roles import TableHead
from jaxduel.data.columns.spellings import HeadingTier, Pair, labels_rows

Columns = dict[str, list[int]]


def suggested_columns(head: TableHead, taken: set[int], scores: bool) -> Columns:
    """Returns, for each role, the columns outside `taken` whose headings and first cells suggest it."""
    header = _Header(head, taken)
    found = {role: header.first_match(tiers) for role, tiers in spellings.SINGLE.items()}
    found |= header.arms() | (header.scores(found["arm"], found["score"]) if scores else {})
    for roles, pairs in spellings.PAIRED.items():
        numeric = (p for p in header.present(pairs) if not any(map(samples.are_words, header.cells(p))))
        found |= header.columns(roles, next(numeric, ()))
    listed = partial(samples.are_lists, separators="<>,;|" if head.width > 1 else "<>")
    for role, names in spellings.LISTS.items():
        if not found.get(role):
            found[role] = [] if "a" in found else header.first_match([(names, listed)])[:1]
    if found["a_won"] and found["b_won"] and not header.keys & {"winner", *spellings.RESULTS}:
        del found["winner"]
    if found["ranking"] and _has_other_arms(head, found):
        del found["ranking"]
    return {role: columns for role, columns in found.items() if columns}


def _has_other_arms(head: TableHead, found: Columns) -> bool:
    """Whether other columns hold arms. If so, the apparent ranking is their ranks, or a choice's options."""
    ranked = found["ranking"]
    if {*found.get("a", ()), *found["options"]} - {*ranked}:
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

    def present(self, pairs: Iterable[Pair]) -> Iterable[Sequence[str]]:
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

        def first_of(pairs: Iterable[Pair]) -> Sequence[str]:
            return next(iter(self.present(pairs)), ())

        winner_loser = first_of(spellings.WINNER_LOSER)
        if winner_loser in spellings.BARE_WINNER_LOSER[1:] and samples.are_answers(*self.cells(winner_loser)):
            winner_loser = ()
        sides = first_of(spellings.SURE_SIDES) or (() if winner_loser else first_of(spellings.OTHER_SIDES))
        sides = sides or (() if winner_loser else next(self.paired_headings(), ()))
        shown = self.series((*spellings.ARM_WORDS, ""), (*spellings.NUMBERED, *spellings.LETTERED))
        found = self.columns(("a", "b"), sides) | {"loser": self.named(["loser"])}
        if sides or winner_loser != spellings.WINNER_LOSER[0]:
            found["options"] = next((self.named(k) for k in shown if len(k) > 2 and {*sides} <= {*k}), [])
        if winner_loser and not (sides and self.keys & {"winner", *spellings.RESULTS}):
            return found | self.columns(("winner", "loser"), winner_loser)
        ranked = self.series((*spellings.PLACE_WORDS, ""), spellings.NUMBERED)
        return found | {"ranking": next((self.named(keys) for keys in ranked if not keys[0].isdigit()), [])}

    def paired_headings(self) -> Iterator[Pair]:
        """Yields pairs of headings, such as school1 and school2, whose columns share some names."""
        for (a, b), key in product(spellings.MARKS, list(self.places)):
            ends = [key.removesuffix(a) + b] if key.endswith(a) else []
            if key.startswith(a):
                ends.append(b + key.removeprefix(a))
            for pair in ((key, other) for other in ends if other in self.places):
                these, those, *_ = self.cells(pair)
                shared = samples.are_words(these) and set(samples.filled(these)) & set(those)
                if shared and not samples.are_flags(these) and not samples.are_results(these):
                    yield pair

    def series(self, stems: Iterable[str], orders: Iterable[list[str]]) -> Iterable[list[str]]:
        """Yields runs of headings, such as option_1, option_2, whose columns are all numbers or all words."""
        for stem, marks, spelling in product(stems, orders, (0, 1)):
            start = marks[0] == "0" and spellings.joined(stem, "0")[spelling] not in self.keys
            members = (spellings.joined(stem, mark)[spelling] for mark in marks[start:])
            keys = list(takewhile(self.places.__contains__, members))
            if keys and stem and marks[0] == "0":  # The numbers may have a gap.
                keys += filter(self.places.__contains__, members)
            if (
                len(keys) > 1
                and len({samples.are_words(c) for c in self.cells(keys) if samples.filled(c)}) == 1
            ):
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
