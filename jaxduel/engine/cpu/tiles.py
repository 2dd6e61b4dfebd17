"""Plays many runs a tile at a time, so that what a round works on stays in a CPU's cache."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.engine.experiment import Experiment

LANES = 16
"""Widths are multiples of this, which fills the widest vector registers."""
NARROWEST, WIDEST = 64, 256
_FEW_ARMS = 32


def widest_tile(experiment: Experiment) -> int:
    """An environment that computes its matrices would do so again for each tile, so it gets only one."""
    if experiment.env.changes_after() is None:
        return max(experiment.seeds, WIDEST)
    return WIDEST if len(experiment.survey.candidates) <= _FEW_ARMS else NARROWEST


def even_width(seeds: int, tiles: int) -> int:
    """The least width with which so many tiles hold the seeds."""
    return -(-seeds // (tiles * LANES)) * LANES


def in_tiles(play: Callable[[Experiment], Any], experiment: Experiment) -> Any:
    """`play(experiment)`, whose leaves must have seeds first."""
    seeds = experiment.seeds
    tiles = -(-seeds // widest_tile(experiment))
    if tiles == 1:
        return play(experiment)
    width = even_width(seeds, tiles)
    firsts = experiment.first_run + width * jnp.arange(-(-seeds // width), dtype=jnp.int32)
    stacked = jax.lax.map(lambda first: play(replace(experiment, seeds=width, first_run=first)), firsts)
    return jax.tree.map(lambda x: x.reshape(len(firsts) * width, *x.shape[2:])[:seeds], stacked)
