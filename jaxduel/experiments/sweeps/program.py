"""The compiled programs of a sweep. Each device plays one block of runs, a stretch of rounds at a time."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxduel.engine import loop
from jaxduel.engine.cpu.compiler import tuned_jit
from jaxduel.engine.experiment import Experiment
from jaxduel.numerics.pytree import is_key

_BY_BLOCK, _WHOLE = PartitionSpec("block"), PartitionSpec()
_TIED = 1e-6
"""Arms whose costs per round are this close are all winners."""


class Tally(NamedTuple):
    """What is kept of each run.

    Attributes:
        regret: float[runs, points].
        recommended: int[runs], the arm that the learner recommends at the end.
        found_winner: bool[runs], whether that arm is a winner under the objective.
    """

    regret: Any
    recommended: Any
    found_winner: Any


class Playing(NamedTuple):
    """A block on its way to the horizon."""

    progress: loop.Progress
    tally: Tally


def start(experiment: Experiment, rounds: Array) -> Playing:
    runs = experiment.seeds
    empty = Tally(jnp.zeros((runs, len(rounds))), jnp.zeros(runs, jnp.int32), jnp.zeros(runs, bool))
    return Playing(loop.start(experiment), empty)


def advance(experiment: Experiment, playing: Playing, rounds: Array, stop: Array) -> Playing:
    """Plays on to round `stop`. Where the play is cut makes no difference to it."""

    def reach_next(carry: tuple[loop.Progress, Array]) -> tuple[loop.Progress, Array]:
        progress, regret = carry
        point = jnp.searchsorted(rounds, progress.round, side="right")
        progress, records = loop.advance(experiment, progress, jnp.minimum(rounds[point], stop)[None])
        return progress, jax.lax.dynamic_update_slice_in_dim(regret, records.regret, point, axis=1)

    progress, regret = jax.lax.while_loop(
        lambda carry: carry[0].round < stop, reach_next, (playing.progress, playing.tally.regret)
    )
    recommended = jax.vmap(experiment.learner.recommend)(progress.runs.state).astype(jnp.int32)
    return Playing(progress, Tally(regret, recommended, _winners(experiment, progress)[recommended]))


def _winners(experiment: Experiment, progress: loop.Progress) -> Array:
    """bool[K]: the best arms in hindsight, if the objective looks back, and else those of the last round."""
    if progress.totals is None:
        costs = experiment.objective.costs(experiment.env(experiment.horizon), experiment.survey.winner)
        costs = costs.reshape(len(costs), -1).max(1)
    else:
        costs = progress.totals.value / experiment.horizon
    return costs <= costs.min() + _TIED


class OnDevices:
    """`start` and `advance` for one block on each device. Blocks are stacked along a first axis."""

    def __init__(self, devices: tuple[jax.Device, ...]) -> None:
        self._mesh = Mesh(np.array(devices), ("block",))
        self.start = tuned_jit(self._each(start, _BY_BLOCK, _WHOLE))
        self.advance = tuned_jit(self._each(advance, _BY_BLOCK, _BY_BLOCK, _WHOLE, _WHOLE), donate_argnums=1)

    def spread(self, blocks: list[Any], dtypes: tuple[Any, ...] | None = None) -> Any:
        """Puts each pytree on a device. Spare devices repeat the last."""
        padded = blocks + blocks[-1:] * (self._mesh.size - len(blocks))
        columns = list(zip(*map(jax.tree.leaves, padded), strict=True))
        stacked = [
            jnp.stack(column) if is_key(column[0]) else np.array(column, dtype)
            for column, dtype in zip(columns, dtypes or [None] * len(columns), strict=True)
        ]
        placed = jax.device_put(stacked, NamedSharding(self._mesh, _BY_BLOCK))
        return jax.tree.unflatten(jax.tree.structure(blocks[0]), placed)

    def collect(self, stacked: Any, count: int) -> list[Any]:
        """Copies of the first `count` blocks."""
        whole = jax.tree.map(lambda x: x if is_key(x) else np.array(x), stacked)
        return [jax.tree.map(lambda x, i=i: x[i], whole) for i in range(count)]

    def _each(self, function: Callable[..., Any], *specs: PartitionSpec) -> Callable[..., Any]:
        @functools.wraps(function)
        def one_block(*arguments: Any) -> Any:
            own = (
                jax.tree.map(lambda x: x[0], argument) if spec == _BY_BLOCK else argument
                for argument, spec in zip(arguments, specs, strict=True)
            )
            return jax.tree.map(lambda x: x[None], function(*own))

        return jax.shard_map(one_block, mesh=self._mesh, in_specs=specs, out_specs=_BY_BLOCK, check_vma=False)


on_devices = functools.cache(OnDevices)
"""One for each set of devices, so that a second sweep finds its programs compiled."""
