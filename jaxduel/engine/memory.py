"""How many runs fit in memory at once."""

from collections.abc import Callable
from typing import Any

import jax

from jaxduel.engine.cpu.tiles import LANES
from jaxduel.engine.driver import POINTS_A_CALL, Driver, rules_for
from jaxduel.engine.equations import bytes_in
from jaxduel.engine.game import Rules
from jaxduel.engine.lanes import Lanes

_COPIES_AT_MOST = 4
_RECORDED_AT_MOST = POINTS_A_CALL * 8


def least_needs(rules: Rules, seeds: int, points: int, states: int) -> dict[str, int]:
    """For `require_room`: the runs' records, and so many of their states."""
    recorded = bytes_in(jax.tree.leaves(rules.record.result))
    return {
        "use fewer seeds or arms": states * run_bytes(rules),
        "use fewer seeds, or record fewer rounds or less of each": seeds * points * recorded,
    }


def at_most(lanes: Lanes) -> int:
    """A generous estimate of the bytes in play, from shapes alone."""
    rules = rules_for(lanes)
    each = run_bytes(rules) + max(rules.duel.largest_made, rules.learn.largest_made) + _RECORDED_AT_MOST
    shared = bytes_in(jax.tree.leaves(lanes.types())) + rules.scene.largest_made
    return _COPIES_AT_MOST * (shared + lanes.width * each)


def narrowed(lanes_for: Callable[[int], Lanes], most: int, device: Any, room: int) -> tuple[int, int]:
    """A limit on the lanes, up to `most`, with which they fit in `room` bytes, and what they then need.

    Where the estimate leaves any doubt, the loop is compiled, and the compiler says what it has allotted.
    The runs count once more, for the copy that is made to start or save them. If no lanes fit, the
    narrowest are given.
    """
    lanes = lanes_for(most)
    if (need := at_most(lanes)) <= room:
        return most, need
    while True:
        copy = lanes.width * run_bytes(rules_for(lanes))
        need = 2 * copy if 2 * copy > room else Driver(lanes, device).memory + copy
        fewer = max(1, lanes.width * room // need)
        fewer -= fewer % LANES if fewer > LANES else 0
        if need <= room or (narrower := lanes_for(fewer)).width >= lanes.width:
            return most, need
        most, lanes = fewer, narrower


def run_bytes(rules: Rules) -> int:
    return bytes_in(jax.tree.leaves(rules.begin.result))
