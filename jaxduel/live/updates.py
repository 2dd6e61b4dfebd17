"""Turns a study's history into updates for its learner: its own rounds, and duels it did not choose."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxduel.data.history import Step, duels_in
from jaxduel.problem.checks import InputError
from jaxduel.problem.feedback import NOBODY

_MAX_OLD_DUELS = 10**7


class Update(NamedTuple):
    """One round of feedback for the learner.

    Attributes:
        is_own: Whether the learner chose it. Otherwise it is a duel of the first two slots.
        arms: int[m], with -1 in slots that are not in play.
        memo: The leaves of the learner's memo.
        places: int[m], each slot's place in the ranking, from 0, or m if it was not ranked.
        winner, duel: As in an `Outcome`.
    """

    is_own: Any
    arms: Any
    memo: Any
    places: Any
    winner: Any
    duel: Any


def updates_in(step: Step, num_arms: int, takes_any_duel: bool) -> Iterator[Update]:
    """Yields the updates for one event of the history: a question being asked, or being answered.

    The question's `turn` holds the learner's `slots` and `memo`, and a random number, `coin`, that breaks
    ties. If the learner put one arm in every slot, the study asked a question of its own instead. The coin
    then settles the learner's round as soon as the question is asked, and the answer counts as duels that the
    learner did not choose. Questions from before an arm was added also count as not chosen, because the
    learner has restarted since.
    """
    (asked, places), turn = step, step.asked.turn
    slots, coin = turn["slots"], turn["coin"]
    is_self_duel, is_current = len(set(slots) - {-1}) == 1, asked.size == num_arms
    if places is None:
        if is_self_duel and is_current:
            yield _own_round(turn, [slots[:1]])
    elif is_current and not is_self_duel:
        yield _own_round(turn, places)
    elif takes_any_duel:
        for at, (winner, loser, tied) in enumerate(duels_in(asked.arms, places)):
            yield Update(False, [winner, loser], None, None, tied and (coin >> at % 30) & 1, NOBODY)


def _own_round(turn: dict[str, Any], places: list[list[int]]) -> Update:
    """Returns the update for a round that the learner chose. `places` lists the arms in each place."""
    slots, coin = turn["slots"], turn["coin"]
    place_of = {arm: place for place, group in enumerate(places) for arm in group}
    ranks = [place_of.get(arm, len(slots)) for arm in slots]
    on_top = [slot for slot, place in enumerate(ranks) if place == 0]
    first, last = ranks[0], ranks[len(slots) - slots.count(-1) - 1]
    winner = on_top[coin % len(on_top)]
    if min(first, last) == len(slots):  # Neither was ranked.
        duel = NOBODY
    elif first == last:
        duel = coin & 1
    else:
        duel = int(last < first)
    return Update(True, slots, turn["memo"], ranks, winner, duel)


def old_duels(counts: np.ndarray) -> np.ndarray:
    """Turns a table of wins into int[n, 2], the winner and the loser of each duel.

    Counts are rounded, with halves rounded down. Each pair's wins and losses are spread evenly through the
    sequence, so that no part of it looks more one-sided than the whole.
    """
    counts = np.ceil(counts - 0.5)
    if (total := counts.sum()) > _MAX_OLD_DUELS:
        raise InputError(
            f"The log has {total:,.0f} duels, and a study can start from {_MAX_OLD_DUELS:,}; give fewer."
        )
    whole = counts.astype(np.int64).ravel()
    cells = np.repeat(np.arange(whole.size), whole)
    times = (np.arange(len(cells)) - (whole.cumsum() - whole)[cells] + 0.5) / whole[cells]
    return np.stack(np.divmod(cells[np.argsort(times, kind="stable")], len(counts)), 1)
