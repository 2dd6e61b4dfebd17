"""`simulate`: checks the arguments, plays the runs on one of the two engines, and builds the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine import reference
from jaxduel.engine.arguments import prepare, recorded_rounds
from jaxduel.engine.diagnostics import warn_of_faults, warn_of_lost_values
from jaxduel.engine.round import Experiment
from jaxduel.engine.selection import AUTO, on_engine, using_engine
from jaxduel.engine.sums import Round
from jaxduel.judges.base import Judge
from jaxduel.learners.base import Learner
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree, unwrap_static
from jaxduel.numerics.reprs import counted, has_values, summary_repr
from jaxduel.problem.checks import InputError
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER
from jaxduel.problem.memory import (
    Footprint,
    bytes_in,
    default_devices,
    explaining_shortage,
    require_room_for_results,
)
from jaxduel.provenance.programs import jitted_for


@pytree
@dataclass(frozen=True, kw_only=True)
class Result:
    """What `simulate` returns. To hand the reports the arrays of a loop of your own, give the first two.

    Attributes:
        rounds: int[points], the recorded rounds. The last is the horizon.
        regret: float[seeds, points], the cumulative pseudo-regret.
        metrics: The values of each of `metrics`, by name, as [seeds, points, ...].
        state: The learner's final states, with seeds first.
        counts: int[seeds, points, K], the slots given to each arm so far, if asked for.
        tracked: The values of `track`, as [seeds, points, ...], if given.
        objective: The kind of regret. It is "custom" for a function, and empty if it is not known.
    """

    rounds: Array
    regret: Array
    state: Any = None
    counts: Array | None = None
    tracked: Any = None
    objective: str = field(default="", metadata=STATIC)
    metrics: dict[str, Array] = field(default_factory=dict)

    _switches = ()
    """The rounds after which the matrix changed, for plots. As a field, it would be traced."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"metrics": {}} | state)  # The pickles of older releases have no metrics.

    def __repr__(self) -> str:
        if not (has_values(1, self.rounds) and has_values(2, self.regret)):
            return summary_repr(self)
        final = np.asarray(self.regret, float)[:, -1]
        with np.errstate(invalid="ignore"):
            error = f", standard error {final.std(ddof=1) / len(final) ** 0.5:.3g}" if len(final) > 1 else ""
        broken = f" ({counted(lost, 'run')} with NaN)" if (lost := np.isnan(final).sum()) else error
        return summary_repr(
            self,
            f"{counted(len(final), 'run')} of {counted(int(self.rounds[-1]), 'round')}",
            f"Final {self.objective and self.objective + ' '}regret: mean {final.mean():.5g}{broken}",
        )

    def quantile(self, levels: Any) -> Array:
        """The regret's quantiles over the runs: [points] for one level, [levels, points] for several."""
        q = jnp.asarray(levels, float)
        if is_concrete(q) and not ((q >= 0) & (q <= 1)).all():
            raise InputError(f"Quantiles must lie between 0 and 1, as 0.95 does, not {levels!r}.")
        return jnp.quantile(self.regret, q, axis=-2)


@explaining_shortage("use fewer seeds, arms or slots, or record fewer rounds")
def simulate(
    learner: Learner,
    env: Any,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | Array = 0,
    objective: str | Callable[[Round], Any] = "condorcet",
    judge: Judge | None = None,
    metrics: Mapping[str, str | Callable[[Round], Any]] | None = None,
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    record: Any = None,
    counts: bool = False,
    track: Callable[[Any], Any] | None = None,
    shuffle_arms: bool = False,
    engine: str = AUTO,
) -> Result:
    """Plays independent runs of a learner, and records their regret.

    It is pure, and works inside `jit`, `vmap` and `shard_map`. Its memory grows with the number of
    recorded rounds, and not with the horizon. Under `jax.disable_jit()` it plays one run at a time from
    Python, so that `print`, `if` and breakpoints work inside the learner.

    Args:
        learner: Such as `MetaDueling(VersatileDB(), m=4)`.
        env: A [K, K] matrix, `Utilities`, a [T, K, K] array, an `Environment` such as `Switching` or
            `PerRun`, or a pure function from the round, counted from 1, to a matrix.
        horizon: The number of rounds, up to 2**31 - 1.
        seeds: The number of runs.
        key: An int or a JAX key. Round t of run i uses `fold_in(fold_in(key, i), t)`, and `init`
            uses t = 0, so a run depends on neither `seeds` nor `record`.
        objective: "condorcet", "borda" or "copeland"; "static", against the best fixed arm in
            hindsight; against each round's winner, "dynamic", "dynamic-borda", "dynamic-copeland"
            or "utility"; the Condorcet gap of the best slot in play, "weak", or of the worst, "strong";
            whether no slot, "binary-weak", or not every slot, "binary-strong", holds the round's winner; or
            a function of a round, as in `metrics`, that returns one number.
        judge: What decides the answers that the learner is told, such as `judges.Ties(0.25)`. By default it
            is `judges.Fair`, for whose fields `choice_model`, `feedback` and `no_answer` are shorthand.
        metrics: Further quantities to record, by name. A function is given each round `r`, with `r.t`, `r.P`,
            `r.arms`, `r.wins` and `r.state`, and its values are summed. A string names an objective; or is
            "simple", for the gap of the recommended arm, or "accuracy", for whether that gap is 0.
        choice_model: "pairwise-subset" or "plackett-luce"; see `slot_probabilities`.
        feedback: What the learner is told: the "winner"; the slots' "ranking", or its start, as in "top-3",
            which need the model "plackett-luce"; a duel for "all-pairs" of slots; or the duels of the
            "first-slot" with each other. The last two need no choice model.
        no_answer: The probability that a round shows nothing. It still costs regret.
        record: The rounds to record, to which the horizon is added, or a number of evenly spaced
            ones. By default 100.
        counts: Whether to record how often each arm was played.
        track: A function of one run's state to record, such as `learner.recommend`.
        shuffle_arms: Whether each run sees the arms in a random order of its own, so that no learner
            profits from where the winner stands. Regret, counts and `learner.recommend` are in your
            order. The states, and what `track` is given, are then pairs: the learner's own `base`, and
            `order`, where `order[i]` is your number for the run's arm i.
        engine: "plain" is `vmap` of `scan` in public JAX. "auto" is the fast engine, which plays the same
            runs sooner, and falls back to the plain one with a warning if it fails. The environment
            variable JAXDUEL_ENGINE=plain changes what "auto" means.

    Warns:
        UserWarning: If the learner's state holds NaN, or it plays an invalid arm, which makes that run's
            regret NaN from then on. Likewise if a run's own environment gives invalid preferences or lacks
            the winner that the objective needs, or a judge gives an invalid answer. For a learner of your
            own, also if its state overflows, if a value of its first state is lost in a cast, or if it never
            leaves arm 0. There are no warnings inside `jit` or `vmap`.

    Raises:
        InputError: If an argument is unusable, or the work cannot fit in memory. Where traced values
            hide an invalid matrix or the lack of a Condorcet winner, the regret is NaN instead.

    Example:
        >>> import jaxduel as jd
        >>> result = jd.simulate(jd.VersatileDB(), jd.instances.arxiv(), horizon=1000, seeds=8, record=4)
        >>> result.rounds.tolist(), result.regret.shape
        ([250, 500, 750, 1000], (8, 4))
    """
    with using_engine(engine):
        experiment = prepare(
            learner,
            env,
            horizon=horizon,
            seeds=seeds,
            key=key,
            objective=objective,
            judge=judge,
            metrics=metrics,
            choice_model=choice_model,
            feedback=feedback,
            no_answer=no_answer,
            counts=counts,
            track=track,
            shuffle_arms=shuffle_arms,
        )
        return play(experiment, recorded_rounds(record, experiment.horizon, experiment.seeds))


def play(experiment: Experiment, rounds: np.ndarray, **fast_options: Any) -> Result:
    """Plays a prepared regret experiment, and records it at `rounds`."""
    state, records = play_on_engine(experiment, rounds, **fast_options)
    result = Result(
        rounds=jax.device_put(rounds),
        regret=records["regret"],
        metrics=records["metrics"],
        state=state,
        counts=records["counts"],
        tracked=records["tracked"],
        objective=experiment.env.objective.name,
    )
    vars(result)["_switches"] = tuple(experiment.env.switches(experiment.horizon))
    return result


def play_on_engine(
    experiment: Experiment, rounds: np.ndarray, **fast_options: Any
) -> tuple[Any, dict[str, Any]]:
    """Returns the last states and the recorded metrics, and warns if the learner broke down.

    Args:
        fast_options: The options of the fast engine's `play`. The plain engine ignores them.
    """
    state, records = on_engine(
        lambda fast: fast.play(experiment, rounds, **fast_options), lambda: _play_plainly(experiment, rounds)
    )
    if is_concrete(records) and _may_be_broken(experiment, records):
        warn_of_lost_values(experiment)
        warn_of_faults(experiment, rounds, records, state)
    return unwrap_static(state), records


def _may_be_broken(experiment: Experiment, records: dict[str, Any]) -> bool:
    """Whether there is a user's code, or a NaN. Only then is it worth looking for faults."""
    curves = records[experiment.env.objective.curve], *records["metrics"].values()
    has_nan = any(np.isnan(np.asarray(curve)[:, -1]).any() for curve in curves)
    return has_nan or bool(np.asarray(records["nan_state"]).any()) or experiment.code is not None


def _play_plainly(experiment: Experiment, rounds: np.ndarray) -> tuple[Any, dict[str, Any]]:
    jitted = jitted_for(reference.play, experiment, rounds)
    # A NaN in a whole program's output names no line, so `warn_of_faults` deals with `jax_debug_nans`.
    with jax.debug_nans(False):
        if not jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            seeds, (states, records) = experiment.seeds, jitted.eval_shape(experiment, rounds)
            footprint = Footprint(bytes_in(states) // seeds, bytes_in(records) // (seeds * len(rounds)))
            require_room_for_results(
                footprint.of_results(seeds, len(rounds), states=seeds), default_devices()[0]
            )
        return jitted(experiment, rounds)
