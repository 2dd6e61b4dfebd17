"""The quantities that are recorded. A metric is a function of one run at one of the recorded rounds.

To record something new, follow `counts` through these steps. Both engines then record it.

1. If it sums over the rounds, give `Run` (round.py) a field for the sum. Set that in `start_run`, and add to
   it in `advance_run`, where `played` holds the arms and the outcome. A float sum should be a `Sum`. Sweep
   folders store a `Run`, so the field must be None unless the caller asks for the quantity.
2. Write a function of a `Snapshot` here, and list it in `metrics_for`. `snapshot.run` is the `Run`.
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
from jaxduel.numerics.pytree import as_pytree_function, unwrap_static, vary_together
from jaxduel.numerics.sums import Sum

_LARGEST_ALWAYS_CHECKED = 1024
_NUMBERS_CHECKED_A_ROUND = 4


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


def regret(snapshot: Snapshot) -> Array:
    """The cumulative regret. If costs depend on a rival arm, it is the maximum over the rivals."""
    total = snapshot.run.cost.value.max()
    if snapshot.totals is not None:
        total -= snapshot.totals.value.min()
    return jnp.where(snapshot.env.supported, total, jnp.nan)


def accurate(snapshot: Snapshot) -> Array:
    """1 if the learner recommends a winner and 0 if it does not, or NaN if it has played an invalid arm."""
    recommended = one_hot(snapshot.learner.recommend(snapshot.state), snapshot.env.num_arms)
    is_winner = (recommended & snapshot.env.winners).any()
    return jnp.where(jnp.isnan(regret(snapshot)), jnp.nan, is_winner.astype(float))


def counts(snapshot: Snapshot) -> Array | None:
    return snapshot.run.counts


def tracked(track: Callable[[Any], Any] | None, snapshot: Snapshot) -> Any:
    """The value of the user's function `track`."""
    return None if track is None else track(snapshot.state)


def nan_state(snapshot: Snapshot) -> Array:
    """Whether the learner's state or its hyperparameters hold NaN."""
    return holds_nan((snapshot.run.state, snapshot.learner), snapshot.t, snapshot.previous)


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
