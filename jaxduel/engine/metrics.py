"""The quantities that are recorded. A metric is a function of one run at one of the recorded rounds.

A quantity that is summed over the rounds also has a part in `sums.py`, which adds each round to the `Run`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jaxduel.engine.environment import PreparedEnv
from jaxduel.engine.history import regret_of, winners_of
from jaxduel.engine.per_run import preferences_of
from jaxduel.judges.base import as_given_to_users
from jaxduel.learners.base import Choice, Learner, is_valid
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import as_pytree_function, unwrap_static, vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import InputError
from jaxduel.problem.objectives import CUSTOM, OBJECTIVES, TIED, Objective, find_objective

_LARGEST_ALWAYS_CHECKED = 1024
_NUMBERS_CHECKED_A_ROUND = 4

INVALID_PREFERENCES, INVALID_ANSWER, NO_WINNER, INVALID_OBJECTIVE = 1, 2, 3, 4
"""The causes of NaN regret, other than the learner. See `nan_source`."""


class Snapshot(NamedTuple):
    """One run after round t.

    Attributes:
        run: The `Run` of round.py.
        totals: [K], what playing each arm in every round would have cost. It is None unless regret is
            measured against the best arm in hindsight.
        previous: The round of the last check for NaN. The plain engine leaves it at -1. See `holds_nan`.
    """

    learner: Learner
    env: PreparedEnv
    run: Any
    totals: Sum | None
    t: Array
    previous: Any

    @property
    def state(self) -> Any:
        """The learner's state, as its methods take it."""
        return unwrap_static(self.run.state)


Metric = Callable[[Snapshot], Any]


def as_metrics(objective: Any, metrics: Any, may_identify: bool = False) -> tuple[Objective, dict[str, Any]]:
    """Checks the arguments of these names, and returns the objective and the metrics.

    Each metric becomes an `Objective`, a function that is a pytree, or a key of `OF_RECOMMENDATION`. If the
    objective is a function, it becomes the metric "regret".
    """
    if not isinstance(metrics, Mapping | None):
        raise InputError(f'metrics must be a dict, such as {{"simple": "simple"}}, not {metrics!r:.60}.')
    named = {}
    for name, metric in (metrics or {}).items():
        if not isinstance(name, str) or name == "regret":
            raise InputError(f"A metric cannot be called {name!r}; give it a name of its own, as text.")
        if callable(metric):
            named[name] = as_pytree_function(metric)
        elif isinstance(metric, str) and metric in (*OF_RECOMMENDATION, *OBJECTIVES):
            named[name] = OBJECTIVES.get(metric, metric)
        else:
            raise InputError(
                f"The metric {name!r} is {metric!r:.60}; give a function of a round, or one of "
                f"{', '.join([*OF_RECOMMENDATION, *OBJECTIVES])}."
            )
    if callable(objective):
        return CUSTOM, named | {"regret": as_pytree_function(objective)}
    return objective if isinstance(objective, Objective) else find_objective(objective, may_identify), named


def metrics_for(
    objective: Objective, track: Callable[[Any], Any] | None, named: dict[str, Any]
) -> dict[str, Any]:
    """Returns the metrics of `simulate` or of `identify`. `Partial` lets functions be arguments of `jit`.

    Args:
        named: The user's metrics, as `as_metrics` returns them. They are recorded in a dict of their own.
    """
    own = {
        name: Partial(OF_RECOMMENDATION[metric]) if isinstance(metric, str) else _Total(name)
        for name, metric in named.items()
        if name != "regret"
    }
    return {
        objective.curve: Partial(accurate if objective.identifies else regret),
        "metrics": own,
        "counts": Partial(counts),
        "tracked": Partial(tracked, None if track is None else as_pytree_function(track)),
        "correct": Partial(correct),
        "nan_state": Partial(nan_state),
        "nan_source": Partial(nan_source),
    }


def cost_of(objective: Objective, choice: Choice, costs: Any) -> Array:
    """Returns what a choice costs, given each arm's cost, or NaN if a slot in play holds no valid arm."""
    each = costs[choice.arms]
    if choice.size is None:
        cost = getattr(each, objective.slots)(0)  # The mean, the min or the max over the slots.
    else:
        in_play = jnp.expand_dims(choice.arms >= 0, range(1, each.ndim))
        if objective.slots == "mean":
            cost = jnp.where(in_play, each, 0).sum(0) / jnp.asarray(choice.size, float)
        else:
            cost = getattr(jnp.where(in_play, each, each[:1]), objective.slots)(0)
    return jnp.where(is_valid(choice, len(costs)), cost, jnp.nan)


def regret(snapshot: Snapshot) -> Array:
    """The cumulative regret. If costs depend on a rival arm, it is the maximum over the rivals."""
    run = snapshot.run
    if "regret" in run.sums:  # The objective is a user's function.
        return _Total("regret")(snapshot)
    total = run.cost.value.max() if run.history is None else regret_of(run.history, run.cost)
    if snapshot.totals is not None:
        total -= snapshot.totals.value.min()
    return jnp.where(_has_valid_inputs(snapshot), total, jnp.nan)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Total:
    """The metric of this name in `Experiment.summed`."""

    name: str

    def __call__(self, snapshot: Snapshot) -> Array:
        total, history = snapshot.run.sums[self.name], snapshot.run.histories.get(self.name)
        return _unless_broken(snapshot, total.value if history is None else regret_of(history, total))


def simple_regret(snapshot: Snapshot) -> Array:
    """What the recommended arm would have cost in round t."""
    env, history = snapshot.env, snapshot.run.history
    if history is None:
        gaps = env.objective.gaps(as_given_to_users(env.inputs(snapshot.t).matrix), env.winner)
    else:
        gaps = jnp.where(history.is_defined, history.gaps, jnp.nan)
    recommended = _recommended(snapshot)
    return _unless_broken(
        snapshot, jnp.where(recommended.any(), jnp.where(recommended, gaps, 0).sum(), jnp.nan)
    )


def accuracy(snapshot: Snapshot) -> Array:
    """1 if the recommended arm would have cost nothing in round t, and otherwise 0."""
    gap = simple_regret(snapshot)
    return jnp.where(jnp.isnan(gap), jnp.nan, (gap <= TIED).astype(float))


OF_RECOMMENDATION = {"simple": simple_regret, "accuracy": accuracy}


def accurate(snapshot: Snapshot) -> Array:
    """1 if the learner recommends a winner and 0 if it does not, or NaN if the run has broken down."""
    return jnp.where(jnp.isnan(regret(snapshot)), jnp.nan, _recommends_a_winner(snapshot).astype(float))


def correct(snapshot: Snapshot) -> Array | None:
    """Whether the learner's answer is right in the run's own environment. It is None if runs share theirs.

    In an identification, that is the verdict. Otherwise it is whether the recommended arm is a winner.
    """
    if snapshot.env.is_shared:
        return None
    if not snapshot.env.objective.identifies:
        return _recommends_a_winner(snapshot)
    P = preferences_of(snapshot.env.source, snapshot.run.env_state)
    return cast(StoppingTime, snapshot.learner).verdict(snapshot.state, P).correct


def _recommended(snapshot: Snapshot) -> Array:
    return one_hot(snapshot.learner.recommend(snapshot.state), snapshot.env.num_arms)


def _recommends_a_winner(snapshot: Snapshot) -> Array:
    history = snapshot.run.history
    winners = snapshot.env.winners if history is None else winners_of(history, snapshot.t)
    return (_recommended(snapshot) & winners).any()


def _has_valid_inputs(snapshot: Snapshot) -> Array:
    fault = snapshot.run.fault
    return snapshot.env.supported if fault is None else snapshot.env.supported & (fault == 0)


def _unless_broken(snapshot: Snapshot, value: Array) -> Array:
    """Returns NaN in place of `value` if the run has met invalid preferences, answers or arms."""
    return jnp.where(_has_valid_inputs(snapshot) & ~jnp.isnan(snapshot.run.cost.value).any(), value, jnp.nan)


def counts(snapshot: Snapshot) -> Array | None:
    return snapshot.run.counts


def tracked(track: Callable[[Any], Any] | None, snapshot: Snapshot) -> Any:
    """The value of the user's function `track`."""
    if track is None:
        return None
    return track(snapshot.state.base if snapshot.env.objective.identifies else snapshot.state)


def nan_state(snapshot: Snapshot) -> Array:
    """Whether the learner's state or its hyperparameters hold NaN."""
    return holds_nan((snapshot.run.state, snapshot.learner), snapshot.t, snapshot.previous)


def nan_source(snapshot: Snapshot) -> Array | None:
    """The code of what has made the regret NaN, or 0 for nothing but the learner. None if it must be 0."""
    run = snapshot.run
    if run.fault is None and "regret" not in run.sums:
        return None
    code = jnp.int32(0) if run.fault is None else run.fault
    if run.history is not None:
        code = jnp.where((code == 0) & ~run.history.is_defined, NO_WINNER, code)
    if "regret" in run.sums:
        is_its_own = jnp.isnan(run.sums["regret"].value) & ~jnp.isnan(run.cost.value)
        code = jnp.where((code == 0) & is_its_own, INVALID_OBJECTIVE, code)
    return code


def holds_nan(tree: Any, t: Array, previous: Any = -1) -> Array:
    """Whether any leaf holds NaN after round t.

    Reading all of a large table can cost as much as many rounds. So if `previous` is the round of the last
    check, large leaves are checked only every so many rounds. If it is -1, all leaves are checked.
    """

    def check(x: Array) -> Array:
        if x.size <= _LARGEST_ALWAYS_CHECKED:
            return jnp.isnan(x).any()
        interval = x.size // _NUMBERS_CHECKED_A_ROUND
        due = t // interval != previous // interval
        return jax.lax.cond(due, lambda: jnp.isnan(x).any(), lambda: vary_together(jnp.bool_(False), x))

    arrays = map(jnp.asarray, jax.tree.leaves(tree))
    return jnp.array([check(x) for x in arrays if jnp.issubdtype(x.dtype, jnp.inexact)], bool).any()
