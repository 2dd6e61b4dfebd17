"""The score-function estimate of the gradient of expected regret with respect to the learner.

With the draws held fixed, let L_t be the log-probability of the learner's draws in rounds 1 to t. It depends
on the parameters directly, and through the state. The gradient is the mean, over runs, of

    the sum over rounds t of  (cost_t - the mean cost_t of the other runs) * d L_t.

Summed the other way, each draw is weighted by the run's later regret less that of the other runs, as in
`score_function.py`. This order needs only one pass, since it does not wait for the final regret.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine import reference
from jaxduel.engine.batches import BatchCarry, ceil_div
from jaxduel.engine.drivers import as_batch
from jaxduel.engine.round import Experiment, Run, advance_run, measure_run, untyped_start
from jaxduel.learners.reductions.scored import (
    SumsLogProbs,
    WithTangents,
    chosen_leaves,
    split_like,
    with_chosen_leaves,
)
from jaxduel.models.score_function import blank_records, chunk_length, ending_of, in_groups, play_chunk
from jaxduel.numerics.pytree import vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.memory import bytes_in, require_room

MOST_IN_FORWARD_MODE = 4
"""With more parameters than this, reverse mode is quicker."""
_GROUPS = "groups"


def learner_gradients(
    experiment: Experiment, chosen: tuple[bool, ...], group_size: int, loop_class: Any
) -> tuple[dict[str, Any], list[Array]]:
    """Returns the runs' last records, and each group's summed gradient for each chosen leaf of the learner.

    `regrets_and_gradients` describes the other arguments.
    """
    parameters = chosen_leaves(experiment.learner, chosen)
    experiment = replace(experiment, learner=SumsLogProbs(experiment.learner))
    if sum(x.size for x in parameters) <= MOST_IN_FORWARD_MODE:
        records, by_run = _forward_mode(_with_tangents(experiment, chosen), loop_class)
        gradients = split_like(parameters, in_groups(by_run, group_size).sum(-1).T)
    else:
        records, gradients = _reverse_mode(experiment, chosen, group_size)
    undefined = jnp.isnan(records["regret"]).any()
    return records, [jnp.where(undefined, jnp.nan, x) for x in gradients]


def _less_the_others(costs: Array, total: Array, seeds: int) -> Array:
    """Subtracts from each run's cost the mean of the other runs', given the total of all."""
    return costs if seeds == 1 else costs - (total - costs) / (seeds - 1)


def _with_tangents(experiment: Experiment, chosen: tuple[bool, ...]) -> Experiment:
    """Wraps the learner, and traces rounds until no more leaves of its state depend on the parameters."""

    def one_round(experiment: Experiment, t: Array) -> Any:
        key = vary_together(experiment.key, experiment)
        run = untyped_start(experiment, key)
        return advance_run(experiment, run, key, t, experiment.env.inputs(t))[0].state

    learner = WithTangents(experiment.learner, chosen)
    while True:
        experiment = replace(experiment, learner=learner)
        state = jax.eval_shape(partial(one_round, experiment), jnp.int32(1))
        varying = frozenset(at for at, on in enumerate(state.varies) if on)
        if varying == learner.varying:
            return experiment
        learner = replace(learner, varying=varying)


def _forward_mode(experiment: Experiment, loop_class: Any) -> tuple[dict[str, Any], Array]:
    """Returns the records, and each run's estimate as [n, seeds]. Memory does not depend on the horizon."""
    seeds, horizon = experiment.seeds, experiment.horizon
    length = chunk_length(experiment, numbers_a_round=0)
    loop = loop_class(experiment, length)

    def weighted(costs: Array, scores: Array) -> Array:
        return _less_the_others(costs, costs.sum(-1, keepdims=True), seeds)[..., None, :] * scores

    def one_chunk(carry: tuple[BatchCarry, dict[str, Any], Sum]) -> tuple[Any, ...]:
        before, earlier, total = carry
        batch, records = play_chunk(loop, before, earlier, length, horizon)
        assert batch.log is not None
        costs = jnp.diff(batch.log.cost, axis=0, prepend=_cost_so_far(before.runs)[None])
        is_fresh = jnp.arange(length, dtype=jnp.int32) < batch.round - loop.before_bulk_work(before.round)
        terms = jnp.where(is_fresh[:, None, None], weighted(costs, batch.log.score), 0)
        return batch, records, total.add(terms.sum(0))

    first = loop.start()
    carry = (
        first,
        *vary_together((blank_records(experiment), Sum.zeros(first.log.score.shape[1:])), first.runs),
    )
    batch, records, total = jax.lax.while_loop(lambda carry: carry[0].round < horizon, one_chunk, carry)
    return records, total.value + weighted(_uncounted_cost(batch, records), batch.runs.state.score.T)


def _reverse_mode(experiment: Experiment, chosen: tuple[bool, ...], size: int) -> tuple[dict[str, Any], Any]:
    """Differentiates the plain engine's rounds. It keeps about sqrt(T) states, and sqrt(T) rounds' work."""
    seeds, horizon = experiment.seeds, experiment.horizon
    length = _segment_length(horizon)
    state = jax.eval_shape(reference.start, experiment, vary_together(experiment.key, experiment))
    needs = {"use fewer seeds, or a shorter horizon": bytes_in(state) * seeds * (horizon // length + length)}
    require_room("The gradient needs", needs)

    def surrogate(parameters: list[Array], numbers: Array) -> tuple[Array, dict[str, Any]]:
        """Returns a number whose gradient is the estimate from these runs, and their records."""
        own = replace(experiment, learner=with_chosen_leaves(experiment.learner, chosen, parameters))
        keys = reference.run_keys(vary_together(own.key, own), numbers)

        def weighted(costs: Array, runs: Run) -> Array:
            costs = jnp.where(numbers < seeds, jax.lax.stop_gradient(costs), 0)
            advantages = _less_the_others(costs, jax.lax.psum(costs.sum(), _GROUPS), seeds)
            return jnp.where(numbers < seeds, advantages * runs.state.log_prob, 0).sum()

        def one_round(batch: BatchCarry, _: None) -> tuple[BatchCarry, Array]:
            def of_run(key: Array, run: Run) -> reference.Carry:
                return reference.next_round(own, key, reference.Carry(batch.round, run, batch.totals))[0]

            after = as_batch(reference.over_runs(own, of_run)(keys, batch.runs))
            return after, weighted(_cost_so_far(after.runs) - _cost_so_far(batch.runs), after.runs)

        def segment(batch: BatchCarry, _: None, length: int = length) -> tuple[BatchCarry, Array]:
            batch, terms = jax.lax.scan(one_round, batch, length=length)
            return batch, terms.sum()

        batch = as_batch(reference.over_runs(own, partial(reference.start, own))(keys))
        batch, terms = jax.lax.scan(
            jax.checkpoint(segment, prevent_cse=False), batch, length=horizon // length
        )
        batch, rest = segment(batch, None, horizon % length) if horizon % length else (batch, jnp.zeros(()))
        last = jax.lax.stop_gradient(batch)
        records = jax.vmap(lambda run: measure_run(own, run, last.totals, last.round))(last.runs)
        records = {name: records[name] for name in blank_records(own)}
        return terms.sum() + rest + weighted(_uncounted_cost(last, records), batch.runs), records

    numbers = jnp.arange(ceil_div(seeds, size) * size, dtype=jnp.int32).reshape(-1, size)
    of_group = partial(jax.grad(surrogate, has_aux=True), chosen_leaves(experiment.learner, chosen))
    gradients, records = jax.vmap(of_group, axis_name=_GROUPS)(numbers)
    return jax.tree.map(lambda x: x.ravel()[:seeds], records), gradients


def _segment_length(horizon: int) -> int:
    """Returns about sqrt(horizon). It prefers a divisor, since a shorter last segment is compiled apart."""
    root = math.isqrt(horizon)
    return min(range(root // 2 + 1, 2 * root + 1), key=lambda n: (horizon % n > 0, abs(n - root)))


def _cost_so_far(runs: Run) -> Array:
    """Returns each run's cost, against its worst rival if the cost depends on one."""
    return runs.cost.value.reshape(len(runs.cost.value), -1).max(-1)


def _uncounted_cost(batch: BatchCarry, records: dict[str, Any]) -> Array:
    """Returns the correction to `_cost_so_far` where the rival that counts is known only at the end."""
    return ending_of(batch, records).cost - _cost_so_far(batch.runs)
