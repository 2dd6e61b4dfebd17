"""Plays one experiment's runs a block at a time, and gathers what they return."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxduel.engine.cpu.tiles import even_width, widest_tile
from jaxduel.engine.driver import Driver, rules_for
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.host import as_leaf, committed, device_for, empty, joined
from jaxduel.engine.lanes import WIDEST_ON_ACCELERATOR, Lanes, example_of, usual_width
from jaxduel.engine.memory import device_memory, narrowed
from jaxduel.engine.one_round import Records
from jaxduel.numerics.pytree import key_words


def driver_for(experiment: Experiment) -> Driver | None:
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
    if (room := device_memory(device)) is not None:
        width, _ = narrowed(lambda most: replace(lanes, width=most), width, device, room)
    return Driver(replace(lanes, width=width), device)


def play_in_blocks(
    driver: Driver, experiment: Experiment, rounds: np.ndarray, reached: Callable[[int], None] | None
) -> tuple[Any, Records]:
    """The last states and the records, with the runs first. `reached` hears of each round in each block."""
    seeds = experiment.seeds
    whole: list[np.ndarray] = []
    for first in range(0, seeds, driver.lanes.width):
        runs = range(first, min(first + driver.lanes.width, seeds))
        leaves, structure = jax.tree.flatten(_play(driver, experiment, runs, rounds, reached))
        values = [np.asarray(key_words(x))[: len(runs)] for x in leaves]
        whole = whole or [empty((seeds, *x.shape[1:]), x.dtype) for x in values]
        for rows, part in zip(whole, values, strict=True):
            rows[runs.start : runs.stop] = part
    with jax.default_device(driver.device):
        results = jax.tree.unflatten(structure, map(as_leaf, whole, leaves))
        return jax.device_put(results, driver.device if committed(experiment) else None, may_alias=True)


def _play(
    driver: Driver,
    experiment: Experiment,
    runs: range,
    rounds: np.ndarray,
    reached: Callable[[int], None] | None,
) -> tuple[Any, Records]:
    game, pieces = driver.seat([(experiment, runs)]), []
    progress = driver.start(game)
    for some in [rounds] if reached is None else rounds[:, None]:
        progress, records = driver.advance(game, progress, some)
        pieces.append(records)
        if reached is not None:
            reached(int(some[-1]))
    return driver.fetch(progress).runs.state, joined(pieces, lambda x: np.concatenate(x, 1))
