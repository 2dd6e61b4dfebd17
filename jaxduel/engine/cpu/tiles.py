"""How many runs a CPU plays side by side: enough to fill its vector lanes, and few enough for its cache."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from jaxduel.engine.game import Game
from jaxduel.engine.stage import Stage

LANES = 16
"""Widths are multiples of this, which fills the widest vector registers."""
NARROWEST, WIDEST = 64, 256
_FEW_ARMS = 32


def widest_tile(stage: Stage, runs: int) -> int:
    """An environment that computes its matrices would do so again for each tile, so it gets only one."""
    if stage.phases is None:
        return max(runs, WIDEST)
    return WIDEST if stage.num_arms <= _FEW_ARMS else NARROWEST


def even_width(runs: int, tiles: int) -> int:
    """The least width with which so many tiles hold the runs."""
    return -(-runs // (tiles * LANES)) * LANES


def in_tiles(play: Callable[[Game], Any], game: Game) -> Any:
    """`play(game)`, for runs that differ only in their keys. Its leaves must have the runs first."""
    runs = len(game.keys)
    tiles = -(-runs // widest_tile(game.stage, runs))
    if tiles == 1:
        return play(game)
    width = even_width(runs, tiles)
    numbers = jnp.minimum(jnp.arange(-(-runs // width) * width), runs - 1).reshape(-1, width)
    stacked = jax.lax.map(lambda keys: play(replace(game, keys=keys)), game.keys[numbers])
    return jax.tree.map(lambda x: x.reshape(numbers.size, *x.shape[2:])[:runs], stacked)
