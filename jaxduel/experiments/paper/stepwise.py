"""An experiment run from one recorded round to the next, so that its progress can be shown."""

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine import loop
from jaxduel.engine.cpu.compiler import tuned_jit
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.simulate import Result, collect
from jaxduel.problem.checks import MAX_HORIZON

_start, _advance = tuned_jit(loop.start), tuned_jit(loop.advance)


def run_stepwise(experiment: Experiment, rounds: np.ndarray, reached: Callable[[int], None]) -> Result:
    """What `simulate` would return. `reached` is called with each of `rounds` once it has been played."""
    progress, pieces = _start(experiment), []
    endless = replace(experiment, horizon=MAX_HORIZON)  # Only `start` reads it, so all horizons share a loop.
    for target in rounds:
        progress, records = _advance(endless, progress, target[None])
        pieces.append(jax.device_get(records))
        reached(int(target))
    joined = jax.tree.map(lambda *parts: jnp.asarray(np.concatenate(parts, axis=1)), *pieces)
    return collect(experiment, jnp.asarray(rounds), progress.runs.state, joined)
