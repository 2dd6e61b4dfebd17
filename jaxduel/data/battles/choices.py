"""Rounds in which several options were shown, and one was chosen."""

import numpy as np

from jaxduel.data.cells import label_key
from jaxduel.data.columns.cleaning import arms_in, flags_in, warn_if_distinct, weights_in
from jaxduel.data.columns.labels import TIE, A, B, given_labels, is_tie
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.preferences import Choices
from jaxduel.data.rankings.counting import count_rankings
from jaxduel.problem.checks import InputError

_UNKNOWN, _TIED = -1, -2


def _read(records: CodedRecords, options: ReadOptions) -> ParseResult:
    few = (records.cells["options"] > 0).sum(1) < 2
    options.count_skipped(few, "Rounds with under two options")
    if few.all():
        raise InputError("No round has two options; give a column for each, or a list such as oak|elm|fir.")
    records = records.only(~few)
    names, (arms,) = arms_in(records, ("options",), options)
    slots, weights = _chosen_slots(records, names, options), weights_in(records, options)
    warn_if_distinct(np.column_stack([arms, slots]), records, options)
    frequency, tied, size = np.ones(len(arms)) if weights is None else weights, slots == _TIED, len(names)
    _, ties = count_rankings(arms[tied], np.zeros(arms[tied].shape), frequency[tied], size)
    wins, best = np.zeros(size * (size + 1)), arms[np.arange(len(arms)), slots].astype(np.int32)
    for rivals in arms.T:
        np.add.at(wins, best * (size + 1) + rivals + 1, frequency * ~tied)
    found = options.counted(
        f"a log of {len(arms):,} choices", names, wins.reshape(size, size + 1)[:, 1:], ties
    )
    shares = np.arange(arms.shape[1]) == slots[:, None]
    if options.ties == "half":
        shares[tied] = arms[tied] >= 0
    rounds, winners = np.nonzero(shares)
    choices = Choices(arms[rounds], winners, frequency[rounds] / shares.sum(1)[rounds])
    return found._replace(choices=choices.renumbered(np.arange(size)))


CHOICES = TableKind("choices", ("options", "winner"), ("tie", "weight"), _read, verdict="winner")


def _chosen_slots(records: CodedRecords, arms: list[str], options: ReadOptions) -> np.ndarray:
    """Returns each round's chosen slot, or `_TIED`. Choices must be all arms' names, or all slot labels."""
    keys = records.loose_codes()
    shown, chosen = records.cells["options"], records.cells["winner"][:, None]
    match = ((shown == chosen).astype(np.int8) + (keys[shown] == keys[chosen])) * (shown > 0)
    labels, given = _slot_labels(records, shown.shape[1]), given_labels(options)
    labels |= {label: side for label, side in given.items() if side in (A, B)}
    taken = {*map(label_key, arms), *labels}

    def means_tie(text: str) -> bool:
        key = label_key(text)
        return given[key] == TIE if key in given else is_tie(text, sure=key in taken)

    tied = (records.lookup("winner", map(means_tie, records.texts)) & ~match.any(1)) | flags_in(
        records, "tie"
    ).astype(bool)
    slots = np.where(match.any(1), match.argmax(1), _UNKNOWN)
    if (slots[~tied] < 0).any() and options.outcomes != "names":
        meanings = [labels.get(label_key(text), _UNKNOWN) for text in records.texts]
        by_label = records.lookup("winner", meanings, np.int16)
        by_label[shown[np.arange(len(shown)), by_label] == 0] = _UNKNOWN
        if (by_label[~tied] < 0).sum() < (slots[~tied] < 0).sum():
            slots = by_label
    records.refuse(
        "winner",
        (slots < 0) & ~tied,
        "give the name of an option in that row, or have the option outcomes map it to tie or skip. "
        "Positions will do if they match the options' headings, or show whether they count from 0 or from 1",
    )
    return np.where(tied, _TIED, slots)


def _slot_labels(records: CodedRecords, width: int) -> dict[str, int]:
    """Maps labels to slots. A label is a position, a heading, or the part in which the headings differ."""
    seen, keys = set(records.seen("winner")), list(map(label_key, records.layout.headings("options")))
    labels = {}
    if ("0" in seen) != (str(width) in seen):
        labels = {str(slot + ("0" not in seen)): slot for slot in range(width)}
    if len(keys) > 1 and all(keys):
        start, end = _common_prefix_length(keys), _common_prefix_length([key[::-1] for key in keys])
        marks = {key[start : len(key) - end]: slot for slot, key in enumerate(keys)}
        if not ("0" in seen and "1" in marks and "0" not in marks):
            labels |= marks
        labels |= {key: slot for slot, key in enumerate(keys)}
    return labels


def _common_prefix_length(texts: list[str]) -> int:
    return next((i for i, letters in enumerate(zip(*texts, strict=False)) if len(set(letters)) > 1), 0)
