"""The score-function estimate of the gradient of expected regret with respect to the environment.

The outcome of a round is the only random draw that depends on P. So the gradient is the mean, over runs, of

    the sum over rounds t of  d cost_t  +  advantage_t * d log Pr(outcome_t | arms_t),

where the advantage is the run's regret after round t, less the mean of the other runs'. It needs the
final regret, so the runs are played twice from the same keys. The second time, they are played in chunks
of rounds, and the gradient of each chunk is added up, so memory does not grow with the horizon.
"""

from functools import partial
from typing import Any, NamedTuple, cast

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.batches import BatchCarry, ceil_div
from jaxduel.engine.metrics import cost_of
from jaxduel.engine.per_run import first_env_state, preferences_of
from jaxduel.engine.round import Experiment
from jaxduel.judges.fair import Fair, feedback_of
from jaxduel.learners.base import Choice, slots_in_play
from jaxduel.models.parameters import parameters_of, with_parameters
from jaxduel.numerics.pytree import vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.matrices import first_or_none, unbeaten
from jaxduel.problem.memory import Footprint, bytes_in, require_room
from jaxduel.problem.utilities import Utilities

_NUMBERS_IN_CHUNK = 2**18
_LONGEST_CHUNK = 1024
_COPIES = 2
"""The runs are held twice, since they start twice. So are the gradients, whose sums are compensated."""


class _Ending(NamedTuple):
    """What is known only once the runs have ended.

    Attributes:
        records: The last values of the metrics `regret` and `nan_source`, as [seeds], and in `nan_state`,
            whether NaN has ever been seen in the state.
        cost: [seeds], the regret before that of the best fixed arm is taken off.
        rival: int[seeds], the arm that each run's cost is measured against, where there is a choice.
        best: int[seeds], the best fixed arm, for regret in hindsight.
    """

    records: dict[str, Any]
    cost: Array
    rival: Array
    best: Array | None


def in_groups(values: Array, size: int) -> Array:
    """Splits the runs, along the last axis, into groups of `size`. Zeros fill the last group."""
    *others, runs = values.shape
    return jnp.pad(values, [(0, 0)] * len(others) + [(0, -runs % size)]).reshape(*others, -1, size)


def regrets_and_gradients(
    experiment: Experiment, group_size: int, loop_class: Any
) -> tuple[dict[str, Any], Any]:
    """Returns the `records` of `_Ending`, and each group's summed gradient.

    The gradients have the structure of `parameters_of(experiment.env.source)`, with groups first.
    `loop_class` is the `LoggingLoop` of either engine.
    """
    horizon, groups = experiment.horizon, ceil_div(experiment.seeds, group_size)
    env = experiment.env
    matrices = groups if env.is_shared else experiment.seeds
    length = chunk_length(
        experiment, 0 if env.is_fixed or env.is_fixed_in_a_run else matrices * env.num_arms**2
    )
    loop, parameters = loop_class(experiment, length), parameters_of(experiment.env.source)
    first = loop.start()
    needs = Footprint(state=bytes_in(first.runs) // experiment.seeds).of_results(
        0, 0, _COPIES * experiment.seeds
    )
    needs["use fewer parameters"] = _COPIES * groups * bytes_in(parameters)
    require_room("The gradient needs", needs)
    zeros = jax.tree.map(lambda x: Sum.zeros((groups, *x.shape)), parameters)

    # Both passes are one piece of compiled code: two might round differently, and then diverge.
    def one_pass(again: Array, carry: tuple[_Ending, Any]) -> tuple[_Ending, Any]:
        ending, sums = carry

        def one_chunk(carry: tuple[BatchCarry, dict[str, Any], Any]) -> tuple[Any, ...]:
            before, earlier, sums = carry
            batch, records = play_chunk(loop, before, earlier, length, horizon)

            def add_gradients(sums: Any) -> Any:
                found = _gradients(experiment, ending, loop.before_bulk_work(before.round), batch, group_size)
                return jax.tree.map(lambda term, total: total.add(term), found, sums)

            return batch, records, jax.lax.cond(again, add_gradients, lambda sums: sums, sums)

        batch, records, sums = jax.lax.while_loop(
            lambda carry: carry[0].round < horizon, one_chunk, (first, ending.records, sums)
        )
        return ending_of(batch, records), sums

    unknown = jax.tree.map(jnp.zeros_like, jax.eval_shape(ending_of, first, blank_records(experiment)))
    carry = vary_together((unknown, zeros), first.runs)
    # If JAX could see the count, it would hoist a copy of the runs out of the loop.
    ending, sums = jax.lax.fori_loop(0, jax.lax.optimization_barrier(2), one_pass, carry)
    undefined = jnp.isnan(ending.records["regret"]).any()
    gradients = jax.tree.map(lambda _, x: jnp.where(undefined, jnp.nan, x.value), parameters, sums)
    return ending.records, gradients


def chunk_length(experiment: Experiment, numbers_a_round: int) -> int:
    """Returns how many rounds to log at a time, if working on each takes so many numbers beside the log."""
    fitting = _NUMBERS_IN_CHUNK // max(4 * experiment.seeds, numbers_a_round)
    return max(1, min(fitting, _LONGEST_CHUNK, experiment.horizon))


def blank_records(experiment: Experiment) -> dict[str, Any]:
    """Returns the `records` of an `_Ending` as they are before round 1."""
    zero = jnp.zeros(experiment.seeds)
    source = None if experiment.env.is_shared else zero.astype(jnp.int32)
    return {"regret": zero, "nan_state": zero.astype(bool), "nan_source": source}


def play_chunk(
    loop: Any, before: BatchCarry, earlier: dict[str, Any], length: int, horizon: int
) -> tuple[BatchCarry, dict[str, Any]]:
    """Plays and logs up to `length` more rounds, and brings the `earlier` records up to date."""
    batch, records = loop.advance(before, before.round + jnp.minimum(length, horizon - before.round))
    records["nan_state"] |= earlier["nan_state"]
    return batch, {name: records[name] for name in earlier}


def ending_of(batch: BatchCarry, records: dict[str, Any]) -> _Ending:
    seeds, history = len(records["regret"]), batch.runs.history
    costs = batch.runs.cost.value.reshape(seeds, -1)
    rival = (costs if history is None or history.candidates is None else history.candidates).argmax(-1)
    totals = batch.totals if history is None else history.totals
    best = None if totals is None else jnp.broadcast_to(totals.value.argmin(-1), (seeds,))
    return _Ending(records, costs[jnp.arange(seeds), rival], rival, best)


def _gradients(
    experiment: Experiment, ending: _Ending, before: Array, batch: BatchCarry, group_size: int
) -> Any:
    """Returns each group's gradient from the logged rounds, which are those after round `before`."""
    log, seeds = batch.log, experiment.seeds
    assert log is not None
    chex.assert_shape(log.cost, (None, seeds))
    chex.assert_shape([ending.cost, ending.rival], (seeds,))
    offsets = jnp.arange(len(log.cost), dtype=jnp.int32)
    fresh = offsets < batch.round - before  # The last chunk may not fill the log.
    rounds = before + 1 + jnp.where(fresh, offsets, 0)
    to_go = ending.cost[None] - log.cost
    advantage = to_go if seeds == 1 else (to_go - to_go.mean(-1, keepdims=True)) * seeds / (seeds - 1)
    counted = jnp.broadcast_to(fresh[:, None], advantage.shape)

    def of_shared_env(env: Any, by_run: Any, *by_round: Any) -> Array:
        def of_round(t: Array, *by_round: Any) -> Array:
            P = _along_valid_matrices(env.preferences(t))
            surrogate = partial(_surrogate, experiment, P, experiment.env.winner)
            return jax.vmap(surrogate, -1)(*by_run[1:], *by_round).sum()

        return jax.vmap(of_round)(rounds, *by_round).sum()

    def of_own_env(env: Any, by_run: Any, *by_round: Any) -> Array:
        number, rival, best = by_run
        first = first_env_state(env, jax.random.fold_in(experiment.key, number), experiment.horizon)

        def of_round(t: Array, *by_round: Any) -> Array:
            P = _along_valid_matrices(preferences_of(env, *env._skip_to(first, t)))
            winner = first_or_none(unbeaten(P)) if experiment.env.is_fixed_in_a_run else rival
            return _surrogate(experiment, P, winner, rival, best, *by_round)

        return jax.vmap(of_round)(rounds, *by_round).sum()

    def total(parameters: Any, *of_group: Any) -> Array:
        env = with_parameters(experiment.env.source, parameters)
        if experiment.env.is_shared:
            return of_shared_env(env, *of_group)
        return jax.vmap(partial(of_own_env, env), -1)(*of_group).sum()

    by_run = jnp.arange(seeds, dtype=jnp.int32), ending.rival, ending.best
    grouped = jax.tree.map(
        partial(in_groups, size=group_size), (by_run, log.choice, log.outcome, advantage, counted)
    )
    return jax.vmap(partial(jax.grad(total), parameters_of(experiment.env.source)), -2)(*grouped)


def _surrogate(
    experiment: Experiment,
    P: Any,
    winner: Array,
    rival: Array,
    best: Array | None,
    choice: Choice,
    outcome: Outcome,
    advantage: Array,
    counted: Array,
) -> Array:
    """Returns a number whose gradient is what one round of one run adds to the estimate."""
    objective, feedback = experiment.env.objective, feedback_of(cast(Fair, experiment.judge))
    if choice.size is not None:
        choice = Choice(choice.arms, size=jnp.where(counted, choice.size, 2))
    costs = P[rival] - 0.5 if objective.has_rivals else objective.costs(P, winner)
    cost = cost_of(objective, choice, costs)
    direct = cost if best is None else cost - costs[best]
    reaction = advantage * feedback.log_likelihood(P, choice.arms, slots_in_play(choice), outcome)
    return jnp.where(counted, direct + reaction, 0)


def _along_valid_matrices(P: Any) -> Any:
    """Returns P unchanged, but projects its gradient on the directions that keep P + P.T = 1."""
    if isinstance(P, Utilities):
        return P
    lead = (P - P.T) / 2
    return jax.lax.stop_gradient(P) + (lead - jax.lax.stop_gradient(lead))
