"""Plays one experiment's runs a block at a time, and gathers what they return."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxduel.engine.cpu.tiles import even_width, widest_tile
from jaxduel.engine.driver import Driver, rules_for
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.host import as_leaf, committed, device_for, empty
from jaxduel.engine.lanes import WIDEST_ON_ACCELERATOR, Lanes, example_of, usual_width
from jaxduel.engine.limits import ALWAYS_FITS, USABLE, device_memory, host_memory, require_room
from jaxduel.engine.memory import at_most, least_needs, narrowed, run_bytes
from jaxduel.engine.one_round import Records
from jaxduel.numerics.pytree import key_words

_POINTS_AT_ONCE = 2**10


def driver_for(experiment: Experiment, points: int = 1) -> Driver | None:
    """None inside a caller's transformation, and for code with effects, which spare lanes would repeat."""
    if (device := device_for(experiment)) is None:
        return None
    try:
        example = example_of([experiment])
    except Exception:  # A user's own kind of pytree may insist on arrays for its leaves.
        return None
    seeds, stage = experiment.seeds, experiment.stage
    blocks = -(-seeds // (widest_tile(stage, seeds) if device.platform == "cpu" else WIDEST_ON_ACCELERATOR))
    width = usual_width(seeds, stage.num_arms) if blocks == 1 else even_width(seeds, blocks)
    rules = rules_for(lanes := Lanes(example, width))
    if not rules.is_concrete or any(part.has_effects for part in rules.parts):
        return None

    needs = least_needs(rules, seeds, points, seeds + 1)
    require_room("The runs need", needs)
    results = sum(needs.values()) - run_bytes(rules)
    if (room := device_memory(device)) is None and results + at_most(lanes) > ALWAYS_FITS:
        room = max(0, int(USABLE * (host_memory(swap=True) - results)))
    if room is not None:
        width, need = narrowed(lambda most: replace(lanes, width=most), width, device, room)
        require_room("One run needs", {"use fewer arms or slots": need - run_bytes(rules)})
    return Driver(replace(lanes, width=width), device)


def play_in_blocks(
    driver: Driver, experiment: Experiment, rounds: np.ndarray, reached: Callable[[int], None] | None
) -> tuple[Any, Records]:
    """The last states and the records, with the runs first. `reached` hears of each round in each block."""
    seeds, step = experiment.seeds, _POINTS_AT_ONCE if reached is None else 1
    states, records = _Gathered(seeds), _Gathered(seeds, len(rounds))

    def play_block(runs: range) -> None:
        game = driver.seat([(experiment, runs)])
        progress = driver.start(game)
        for first in range(0, len(rounds), step):
            progress, latest = driver.advance(game, progress, some := rounds[first : first + step])
            records.put(latest, runs, slice(first, first + step))
            if reached is not None:
                reached(int(some[-1]))
        states.put(driver.fetch(progress).runs.state, runs)

    for first in range(0, seeds, driver.lanes.width):
        play_block(range(first, min(first + driver.lanes.width, seeds)))
    with jax.default_device(driver.device):
        results = states.whole(), records.whole()
        return jax.device_put(results, driver.device if committed(experiment) else None, may_alias=True)


class _Gathered:
    """A pytree on the host whose arrays begin with axes of these sizes, filled in a part at a time."""

    def __init__(self, *sizes: int) -> None:
        self._sizes = sizes
        self._arrays: list[np.ndarray] = []
        self._types: list[Any] = []

    def put(self, part: Any, runs: range, *points: slice) -> None:
        """`part` may have spare lanes after the runs."""
        leaves, self._structure = jax.tree.flatten(part)
        values = [np.asarray(key_words(x))[: len(runs)] for x in leaves]
        if not self._arrays:
            self._types = [jax.ShapeDtypeStruct((), x.dtype) for x in leaves]
            self._arrays = [empty((*self._sizes, *x.shape[len(self._sizes) :]), x.dtype) for x in values]
        for array, own in zip(self._arrays, values, strict=True):
            array[runs.start : runs.stop, *points] = own

    def whole(self) -> Any:
        return jax.tree.unflatten(self._structure, map(as_leaf, self._arrays, self._types))
