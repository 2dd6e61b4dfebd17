"""The quantities that are recorded. A metric is a function of one run at one of the recorded rounds.

To record something new:

1. Write a function of a `Snapshot` here, and list it in `metrics_for`. Both engines then record it.
2. If it sums over the rounds, give `Run` a field for the sum, and add to it in `advance_run` (round.py).
3. Copy it from the records into a field of `Result`, in `play` (simulate.py).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jaxduel.engine.environment import PreparedEnv
from jaxduel.learners.base import Learner
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import as_pytree_function, vary_together, wrap_static
from jaxduel.numerics.sums import Sum

_LARGEST_ALWAYS_CHECKED = 1024
_NUMBERS_CHECKED_A_ROUND = 4


class Snapshot(NamedTuple):
    """One run after round t.

    Attributes:
        state, cost, counts: As in `Run`.
        totals: [K], what playing each arm in every round would have cost. It is None unless regret is
            measured against the best arm in hindsight.
        previous: The round that was recorded before this one, or -1. See `holds_nan`.
    """

    learner: Learner
    env: PreparedEnv
    state: Any
    cost: Sum
    counts: Array | None
    totals: Sum | None
    t: Array
    previous: Any


Metric = Callable[[Snapshot], Any]


def metrics_for(identifies: bool, track: Callable[[Any], Any] | None = None) -> dict[str, Metric]:
    """Returns the metrics of `simulate` or of `identify`. `Partial` lets functions be arguments of `jit`."""
    if identifies:
        return {"accurate": Partial(accurate), "nan_state": Partial(nan_state)}
    return {
        "regret": Partial(regret),
        "nan_state": Partial(nan_state),
        "counts": Partial(counts),
        "tracked": Partial(tracked, None if track is None else as_pytree_function(track)),
    }


def regret(run: Snapshot) -> Array:
    """The cumulative regret. If costs depend on a rival arm, it is that against the strongest rival."""
    total = run.cost.value.max()
    if run.totals is not None:
        total -= run.totals.value.min()
    return jnp.where(run.env.supported, total, jnp.nan)


def accurate(run: Snapshot) -> Array:
    """1 if the learner recommends a winner and 0 if it does not, or NaN if it has played an invalid arm."""
    recommended = one_hot(run.learner.recommend(run.state), run.env.num_arms)
    is_winner = (recommended & run.env.winners).any()
    return jnp.where(jnp.isnan(regret(run)), jnp.nan, is_winner.astype(float))


def counts(run: Snapshot) -> Array | None:
    return run.counts


def tracked(track: Callable[[Any], Any] | None, run: Snapshot) -> Any:
    """The value of the user's function `track`."""
    return None if track is None else track(run.state)


def nan_state(run: Snapshot) -> Array:
    """Whether the learner's state or its hyperparameters hold NaN."""
    return holds_nan((wrap_static(run.state), run.learner), run.t, run.previous)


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
