"""The score-function estimate of the gradient of expected regret.

The outcome of a round is the only random draw that depends on P. So the gradient is the mean, over runs, of

    the sum over rounds t of  d cost_t  +  advantage_t * d log Pr(outcome_t | arms_t),

where the advantage is the run's regret after round t, less the mean of the other runs'. It needs the
final regret, so the runs are played twice from the same keys. The second time, they are played in chunks
of rounds, and the gradient of each chunk is added up, so memory does not grow with the horizon.
"""

from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.batches import BatchCarry, ceil_div
from jaxduel.engine.round import Experiment, cost_of
from jaxduel.learners.base import Choice, slots_in_play
from jaxduel.models.parameters import parameters_of, with_parameters
from jaxduel.numerics.pytree import vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.memory import Footprint, bytes_in, require_room

_NUMBERS_IN_CHUNK = 2**18
_LONGEST_CHUNK = 1024
_COPIES = 2
"""The runs are held twice, since they start twice. So are the gradients, whose sums are compensated."""


class _Ending(NamedTuple):
    """What is known only once the runs have ended.

    Attributes:
        regret: [seeds].
        nan_state: bool[seeds], whether NaN has been seen in the state.
        cost: [seeds], the regret before that of the best fixed arm is taken off.
        rival: int[seeds], the arm that each run's cost is measured against, where there is a choice.
        best: The best fixed arm, for regret in hindsight.
    """

    regret: Array
    nan_state: Array
    cost: Array
    rival: Array
    best: Array | None


def in_groups(values: Array, size: int) -> Array:
    """Splits the runs, along the last axis, into groups of `size`. Zeros fill the last group."""
    *others, runs = values.shape
    return jnp.pad(values, [(0, 0)] * len(others) + [(0, -runs % size)]).reshape(*others, -1, size)


def regrets_and_gradients(
    experiment: Experiment, group_size: int, loop_class: Any
) -> tuple[Array, Array, Any]:
    """Returns each run's final regret, whether its state has held NaN, and each group's summed gradient.

    The gradients have the structure of `parameters_of(experiment.env.source)`, with groups first.
    `loop_class` is the `LoggingLoop` of either engine.
    """
    horizon, groups = experiment.horizon, ceil_div(experiment.seeds, group_size)
    length = _chunk_length(experiment, groups)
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

        def one_chunk(carry: tuple[BatchCarry, Array, Array, Any]) -> tuple[Any, ...]:
            before, _, nan_before, sums = carry
            last = before.round + jnp.minimum(length, horizon - before.round)
            batch, records = loop.advance(before, last)

            def add_gradients(sums: Any) -> Any:
                found = _gradients(experiment, ending, loop.before_bulk_work(before.round), batch, group_size)
                return jax.tree.map(lambda term, total: total.add(term), found, sums)

            sums = jax.lax.cond(again, add_gradients, lambda sums: sums, sums)
            return batch, records["regret"], nan_before | records["nan_state"], sums

        batch, regret, nan_state, sums = jax.lax.while_loop(
            lambda carry: carry[0].round < horizon, one_chunk, (first, ending.regret, ending.nan_state, sums)
        )
        return _ending(batch, regret, nan_state), sums

    blank = jnp.zeros(experiment.seeds), jnp.zeros(experiment.seeds, bool)
    unknown = jax.tree.map(jnp.zeros_like, jax.eval_shape(_ending, first, *blank))
    carry = vary_together((unknown, zeros), first.runs)
    # If JAX could see the count, it would hoist a copy of the runs out of the loop.
    ending, sums = jax.lax.fori_loop(0, jax.lax.optimization_barrier(2), one_pass, carry)
    undefined = jnp.isnan(ending.regret).any()
    gradients = jax.tree.map(lambda _, x: jnp.where(undefined, jnp.nan, x.value), parameters, sums)
    return ending.regret, ending.nan_state, gradients


def _chunk_length(experiment: Experiment, groups: int) -> int:
    changes = experiment.env.source.changes_after()
    cells = 0 if changes is not None and len(changes) == 0 else groups * experiment.env.num_arms**2
    fitting = _NUMBERS_IN_CHUNK // max(4 * experiment.seeds, cells)
    return max(1, min(fitting, _LONGEST_CHUNK, experiment.horizon))


def _ending(batch: BatchCarry, regret: Array, nan_state: Array) -> _Ending:
    costs = batch.runs.cost.value.reshape(len(regret), -1)
    best = None if batch.totals is None else batch.totals.value.argmin()
    return _Ending(regret, nan_state, costs.max(-1), costs.argmax(-1), best)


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

    def total(parameters: Any, rival: Array, *by_round: Any) -> Array:
        env = with_parameters(experiment.env.source, parameters)

        def of_round(t: Array, *by_run: Any) -> Array:
            P = _along_valid_matrices(env(t))
            costs = experiment.env.objective.costs(P, experiment.env.winner)
            return jax.vmap(partial(_surrogate, experiment, P, costs, ending.best), -1)(rival, *by_run).sum()

        return jax.vmap(of_round)(rounds, *by_round).sum()

    by_run = ending.rival, log.choice, log.outcome, advantage, counted
    grouped = jax.tree.map(partial(in_groups, size=group_size), by_run)
    return jax.vmap(partial(jax.grad(total), parameters_of(experiment.env.source)), -2)(*grouped)


def _surrogate(
    experiment: Experiment,
    P: Array,
    costs: Array,
    best: Array | None,
    rival: Array,
    choice: Choice,
    outcome: Outcome,
    advantage: Array,
    counted: Array,
) -> Array:
    """Returns a number whose gradient is what one round of one run adds to the estimate."""
    if choice.size is not None:
        choice = Choice(choice.arms, size=jnp.where(counted, choice.size, 2))
    cost = cost_of(experiment.env.objective, choice, costs if costs.ndim == 1 else costs[:, rival])
    direct = cost if best is None else cost - costs[best]
    reaction = advantage * experiment.feedback.log_likelihood(P, choice.arms, slots_in_play(choice), outcome)
    return jnp.where(counted, direct + reaction, 0)


def _along_valid_matrices(P: Array) -> Array:
    """Returns P unchanged, but projects its gradient on the directions that keep P + P.T = 1."""
    lead = (P - P.T) / 2
    return jax.lax.stop_gradient(P) + (lead - jax.lax.stop_gradient(lead))
