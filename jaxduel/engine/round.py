"""One round of one run. This is the only place where a round is written.

Nothing here knows about batches or loops. `reference.py` repeats the round, and batches it over runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.environment import PreparedEnv, RoundInputs
from jaxduel.engine.metrics import Metric, Snapshot
from jaxduel.learners.base import Choice, Info, Learner, apply_feedback, first_state, is_valid, slots_in_play
from jaxduel.learners.direct_calls import compiled_method
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, pytree, unwrap_static, vary_together, wrap_static
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import require_same_types
from jaxduel.problem.choice_model import as_slots
from jaxduel.problem.feedback import NOBODY, Feedback, Outcome
from jaxduel.problem.objectives import Objective
from jaxduel.provenance.trace_hashes import TraceHash


class Played(NamedTuple):
    """What happened in a round: the arms that the learner chose, and what it was told about them."""

    choice: Choice
    outcome: Outcome


def play_round(
    learner: Learner, state: Any, key: Array, matrix: Any, feedback: Feedback
) -> tuple[Any, Played]:
    """The learner chooses its arms, they are compared, and it learns from the outcome.

    `feedback.draw` derives a key of its own from `key`, so the outcome is independent of the learner's draws.
    """
    choice = _with_jax_arrays(learner.select(state, key))
    outcome = feedback.draw(key, matrix, as_slots(choice.arms), slots_in_play(choice))
    state = apply_feedback(learner, state, choice, outcome)
    return state, Played(choice, outcome)


@pytree
@dataclass(frozen=True)
class Experiment:
    """What is to be played: the arguments of `simulate` or `identify`, after `prepare` has checked them.

    Attributes:
        metrics: The quantities to record, by name. See `metrics.py`.
        counts: Whether each run counts how often it has played each arm.
        done: A function of the learner's state that says whether the run may end before the horizon, or
            None. A state for which it is true must not change in later rounds, because the fast engine goes
            on playing a finished run while others in its batch continue.
        code: The hash of any user's code in the learner and the metrics, so that an edit is compiled again.
    """

    learner: Learner
    env: PreparedEnv
    key: Array
    metrics: dict[str, Metric]
    feedback: Feedback
    horizon: int = field(metadata=STATIC)
    seeds: int = field(metadata=STATIC)
    counts: bool = field(default=False, metadata=STATIC)
    done: Callable[[Any], Array] | None = field(default=None, metadata=STATIC)
    code: TraceHash | None = None


class Run(NamedTuple):
    """What one run carries from each round to the next. Sweep folders store it under these field names.

    Attributes:
        state: The learner's state. Leaves that JAX cannot trace, such as a network's activation function,
            are made static by `wrap_static`.
        cost: The sum of the rounds' costs, from which regret follows.
        counts: int[K], how often each arm has been played, if the experiment asks for it.
    """

    state: Any
    cost: Sum
    counts: Array | None


def start_run(experiment: Experiment, key: Array) -> Run:
    """Returns the run with this key as it is before round 1."""
    env, num_arms = experiment.env, experiment.env.num_arms
    state = first_state(experiment.learner, key, num_arms, experiment.horizon, env.source.pair_features)
    run = Run(
        state=wrap_static(state),
        cost=Sum.zeros((num_arms,) if env.objective.has_rivals else ()),
        counts=jnp.zeros(num_arms, jnp.int32) if experiment.counts else None,
    )
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return jax.tree.map(jnp.asarray, run)
    # A compiled loop needs fixed types. So cast each leaf to its type after a round, as from 0 to 0.0.
    t = jnp.int32(1)
    later = jax.eval_shape(lambda run, t: advance_run(experiment, run, key, t, env.inputs(t))[0], run, t)
    require_same_types(run.state, later.state, shapes_only=True)
    run = jax.tree.map(lambda now, then: jnp.asarray(now, then.dtype), run, later)
    return vary_together(run, key)  # This changes nothing, except under `shard_map`.


def advance_run(
    experiment: Experiment, run: Run, key: Array, t: Array, inputs: RoundInputs
) -> tuple[Run, Played]:
    """Shows the learner round t's features, plays the round, and adds it to the run's sums."""
    learner, round_key = experiment.learner, jax.random.fold_in(key, t)
    state = learner.observe(unwrap_static(run.state), inputs.features)
    state, played = play_round(learner, state, round_key, inputs.matrix, experiment.feedback)
    cost = run.cost.add(cost_of(experiment.env.objective, played.choice, inputs.costs))
    counts = run.counts
    if counts is not None:
        counts += one_hot(played.choice.arms, len(counts)).sum(0, dtype=jnp.int32)
    return Run(wrap_static(state), cost, counts), played


def measure_run(
    experiment: Experiment, run: Run, totals: Sum | None, t: Array, previous: Any = -1
) -> dict[str, Any]:
    """Evaluates the experiment's metrics on a run after round t. `Snapshot` describes the arguments."""
    snapshot = Snapshot(experiment.learner, experiment.env, run, totals, t, previous)
    return {name: metric(snapshot) for name, metric in experiment.metrics.items()}


def cost_of(objective: Objective, choice: Choice, costs: Array) -> Array:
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


@compiled_method
def step(
    learner: Learner, state: Any, key: Array, matrix: Array, feedback: Feedback
) -> tuple[Any, Info, Array]:
    """The compiled part of `Learner.step`. It returns the state, the info, and whether the arms are valid."""
    state, (choice, outcome) = play_round(learner, state, key, matrix, feedback)
    winner = jnp.int32(NOBODY) if outcome.winner is None else outcome.winner
    return state, Info(choice.arms, winner, outcome.wins), is_valid(choice, len(matrix))


def _with_jax_arrays(choice: Choice) -> Choice:
    """Converts any Python or NumPy numbers in the choice to JAX arrays, so that a tracer can index them."""
    return unwrap_static(jax.tree.map(jnp.asarray, wrap_static(choice)))
