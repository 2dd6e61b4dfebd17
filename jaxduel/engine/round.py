"""One round of one run. This is the only place where a round is written.

Nothing here knows about batches or loops. `reference.py` repeats the round, and batches it over runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.environment import PreparedEnv, RoundInputs
from jaxduel.engine.metrics import Metric, Snapshot
from jaxduel.learners.base import Choice, Info, Learner, apply_feedback, first_state, is_valid, slots_in_play
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, jit_with_static, pytree, unwrap_static, vary_together, wrap_static
from jaxduel.numerics.sums import Sum
from jaxduel.problem.choice_model import as_slots
from jaxduel.problem.feedback import NOBODY, Feedback, Outcome
from jaxduel.problem.objectives import Objective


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
            None. A state for which it is true must not change in later rounds, since a batch may play on.
    """

    learner: Learner
    env: PreparedEnv
    key: Array
    metrics: dict[str, Metric]
    feedback: Feedback = field(metadata=STATIC)
    horizon: int = field(metadata=STATIC)
    seeds: int = field(metadata=STATIC)
    counts: bool = field(default=False, metadata=STATIC)
    done: Callable[[Any], Array] | None = field(default=None, metadata=STATIC)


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
    # A compiled loop needs fixed types, but a state may start from a bare 0 and go on as a float.
    t = jnp.int32(1)
    later = jax.eval_shape(lambda run, t: advance_run(experiment, run, key, t, env.inputs(t))[0], run, t)
    run = jax.tree.map(lambda now, then: jnp.asarray(now, then.dtype), run, later)
    return vary_together(run, key)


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
    state = unwrap_static(run.state)
    snapshot = Snapshot(experiment.learner, experiment.env, state, run.cost, run.counts, totals, t, previous)
    return {name: metric(snapshot) for name, metric in experiment.metrics.items()}


def cost_of(objective: Objective, choice: Choice, costs: Array) -> Array:
    """Returns what a choice costs, given each arm's cost, or NaN if a slot in play holds no valid arm."""
    each = costs[choice.arms]
    if choice.size is None:
        cost = getattr(each, objective.slots)(0)
    else:
        in_play = jnp.expand_dims(choice.arms >= 0, range(1, each.ndim))
        if objective.slots == "mean":
            cost = jnp.where(in_play, each, 0).sum(0) / jnp.asarray(choice.size, float)
        else:
            cost = getattr(jnp.where(in_play, each, each[:1]), objective.slots)(0)
    return jnp.where(is_valid(choice, len(costs)), cost, jnp.nan)


@partial(jit_with_static, static_argnums=4)
def step(
    learner: Learner, state: Any, key: Array, matrix: Array, feedback: Feedback
) -> tuple[Any, Info, Array]:
    """The compiled part of `Learner.step`. It returns the state, the info, and whether the arms are valid."""
    state, (choice, outcome) = play_round(learner, state, key, matrix, feedback)
    winner = jnp.int32(NOBODY) if outcome.winner is None else outcome.winner
    return state, Info(choice.arms, winner, outcome.wins), is_valid(choice, len(matrix))


def _with_jax_arrays(choice: Choice) -> Choice:
    """A learner may put Python or NumPy numbers in its choice, which a traced winner could not index."""
    return unwrap_static(jax.tree.map(jnp.asarray, wrap_static(choice)))
