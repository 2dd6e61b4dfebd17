"""A whole regret experiment as one compiled program."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine import loop
from jaxduel.engine.arguments import prepare, recorded_rounds
from jaxduel.engine.cpu.compiler import tuned_jit
from jaxduel.engine.cpu.tiles import in_tiles
from jaxduel.engine.experiment import Experiment
from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree
from jaxduel.problem.checks import InputError
from jaxduel.problem.choice_model import PAIRWISE


@pytree
@dataclass(frozen=True, kw_only=True)
class Result:
    """What `simulate` returns.

    Attributes:
        rounds: int[points], the recorded rounds. The last is the horizon.
        regret: float[seeds, points], the cumulative pseudo-regret.
        state: The learner's final states, with seeds first.
        counts: int[seeds, points, K], the slots given to each arm so far, if asked for.
        tracked: The values of `track`, as [seeds, points, ...], if given.
        objective: The kind of regret.
    """

    rounds: Array
    regret: Array
    state: Any
    counts: Array | None
    tracked: Any
    objective: str = field(metadata=STATIC)

    def quantile(self, levels: Any) -> Array:
        """The regret's quantiles over the runs: [points] for one level, [levels, points] for several."""
        q = jnp.asarray(levels, float)
        if is_concrete(q) and not ((q >= 0) & (q <= 1)).all():
            raise InputError(f"Quantiles must lie between 0 and 1, as 0.95 does, not {levels!r}.")
        return jnp.quantile(self.regret, q, axis=-2)


def simulate(
    learner: Learner,
    env: Any,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    record: Any = None,
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
) -> Result:
    """Plays independent runs of a learner, and records their regret.

    It is pure, and works inside `jit`, `vmap` and `shard_map`. Memory follows the recorded points,
    not the horizon.

    Args:
        learner: Such as `MetaDueling(VersatileDB(), m=4)`.
        env: A [K, K] matrix, a [T, K, K] array, an environment such as `Switching`, or a pure
            function from the round, counted from 1, to a matrix.
        horizon: The number of rounds, up to 2**31 - 1.
        seeds: The number of runs.
        key: An int or a JAX key. Round t of run i uses `fold_in(fold_in(key, i), t)`, and `init`
            uses t = 0, so a run depends on neither `seeds` nor `record`.
        objective: "condorcet", "borda" or "copeland"; "static", against the best fixed arm in
            hindsight; or against each round's winner, "dynamic", "dynamic-borda", "dynamic-copeland"
            or "utility".
        choice_model: "pairwise-subset" or "plackett-luce"; see `slot_probabilities`.
        record: The rounds to record, to which the horizon is added, or a number of evenly spaced
            ones. By default 100.
        counts: Whether to record how often each arm was played.
        track: A function of one run's state to record, such as `learner.recommend`.

    Raises:
        InputError: If an argument is unusable. Where traced values hide an invalid matrix or the
            lack of a Condorcet winner, the regret is NaN instead.

    Example:
        >>> import jaxduel as jd
        >>> result = jd.simulate(jd.VersatileDB(), jd.instances.arxiv(), horizon=1000, seeds=8, record=4)
        >>> result.rounds.tolist(), result.regret.shape
        ([250, 500, 750, 1000], (8, 4))
    """
    experiment = prepare(
        learner,
        env,
        horizon=horizon,
        seeds=seeds,
        key=key,
        objective=objective,
        choice_model=choice_model,
        counts=counts,
        track=track,
    )
    return _run(experiment, jnp.asarray(recorded_rounds(record, experiment.horizon)))


@tuned_jit
def _run(experiment: Experiment, rounds: Array) -> Result:
    def play(advance: Callable[..., Any], part: Experiment) -> tuple[Any, loop.Records]:
        progress, records = advance(part, loop.start(part), rounds)
        return progress.runs.state, records

    state, records = jax.lax.platform_dependent(
        cpu=lambda: in_tiles(partial(play, loop.advance_on_cpu), experiment),
        default=lambda: play(loop.advance_elsewhere, experiment),
    )
    return collect(experiment, rounds, state, records)


def collect(experiment: Experiment, rounds: Array, state: Any, records: loop.Records) -> Result:
    return Result(rounds=rounds, state=state, objective=experiment.objective.name, **records._asdict())
