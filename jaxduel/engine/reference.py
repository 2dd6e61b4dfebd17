"""The plain engine: `vmap` over runs of a `scan` over rounds, in public JAX only.

This program defines what an experiment is. The fast engine plays the same runs sooner.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.round import (
    Experiment,
    Played,
    Run,
    advance_run,
    measure_run,
    require_same_states,
    start_run,
)
from jaxduel.numerics.pytree import is_rbg, vary_together
from jaxduel.numerics.sums import Sum


class Carry(NamedTuple):
    """The state of the loop for one run.

    Attributes:
        round: How many rounds have been played.
        totals: What playing each arm in every round would have cost, if the objective needs that.
    """

    round: Array
    run: Run
    totals: Sum | None


def play(experiment: Experiment, rounds: Array) -> tuple[Any, dict[str, Any]]:
    """Plays every run of the experiment, and records its metrics after each of `rounds`.

    Returns:
        The learner's last states, as [seeds, ...], and each metric by name, as [seeds, len(rounds), ...].
    """

    def one_run(key: Array) -> tuple[Any, dict[str, Any]]:
        carry, records = advance(experiment, key, start(experiment, key), rounds)
        return carry.run.state, records

    return over_runs(experiment, one_run)(all_keys(experiment))


def start(experiment: Experiment, key: Array) -> Carry:
    """Returns the carry before round 1 of the run with this key."""
    carry = Carry(jnp.int32(0), start_run(experiment, key), experiment.env.first_totals())
    return vary_together(carry, key)  # This changes nothing, except under `shard_map`.


def advance(experiment: Experiment, key: Array, carry: Carry, rounds: Array) -> tuple[Carry, dict[str, Any]]:
    """Advances one run, and records its metrics after each of `rounds`.

    The scan takes one step for each recorded round, so memory does not grow with the horizon. Recorded
    rounds need not be evenly spaced, and a run may end early, so a `while_loop` plays those in between.
    """

    def play_and_record(carry: Carry, until: Array) -> tuple[Carry, dict[str, Any]]:
        def has_rounds_left(carry: Carry) -> Array:
            if experiment.done is None:
                return carry.round < until
            return (carry.round < until) & ~experiment.done(carry.run.state)

        carry = jax.lax.while_loop(
            has_rounds_left, lambda carry: next_round(experiment, key, carry)[0], carry
        )
        return carry, measure_run(experiment, carry.run, carry.totals, until)

    return jax.lax.scan(play_and_record, carry, rounds)


def next_round(experiment: Experiment, key: Array, carry: Carry) -> tuple[Carry, Played]:
    """Plays one more round of the run with this key."""
    t = carry.round + 1
    inputs = experiment.env.inputs(t)
    run, played = advance_run(experiment, carry.run, key, t, inputs)
    if not jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        require_same_states(carry.run, run)
    return Carry(t, run, inputs.add_costs_to(carry.totals)), played


def all_keys(experiment: Experiment) -> Array:
    """Returns the key of each of the experiment's runs."""
    key = vary_together(experiment.key, experiment)
    return run_keys(key, jnp.arange(experiment.seeds, dtype=jnp.int32))


def run_keys(key: Array, numbers: Any) -> Array:
    """Returns `fold_in(key, i)` for each run number i. `key` is one key for all runs, or one for each."""
    keys = jnp.broadcast_to(key, numbers.shape)
    if is_rbg(key):  # See `_can_vmap`.
        return _one_at_a_time(jax.random.fold_in, keys, numbers)
    return jax.vmap(jax.random.fold_in)(keys, numbers)


def over_runs(experiment: Experiment, function: Callable[..., Any]) -> Callable[..., Any]:
    """Turns a function of one run into a function of many, which lie along the first axis of each argument.

    That is `vmap`, except in the few cases where the runs must be played one after another.
    """
    return jax.vmap(function) if _can_vmap(experiment) else partial(_one_at_a_time, function)


def _one_at_a_time(function: Callable[..., Any], *arguments: Any) -> Any:
    return jax.lax.map(lambda one: function(*one), arguments)


_RBG_KEY = re.compile(r"key<u?rbg>")
_LAPACK_CALL = re.compile(
    r"= (cholesky|eigh?|hessenberg|householder_product|lu|ormqr|qr|schur|svd|triangular_solve|tridiagonal)\b"
)


def _can_vmap(experiment: Experiment) -> bool:
    """Whether the runs can be batched with `vmap`. They cannot in three cases.

    - Under `jax.disable_jit()`, the user wants to see real values in the learner, and `vmap` passes tracers.
    - Keys of the kind "rbg" give other numbers under `vmap`, so a run would depend on the others.
    - Before JAX 0.12, linear algebra on a batch of matrices can deadlock a CPU's threads.
    """
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return False
    key = vary_together(experiment.key, experiment)
    program = str(jax.make_jaxpr(lambda key: next_round(experiment, key, start(experiment, key)))(key))
    may_deadlock = jax.__version_info__ < (0, 12) and jax.default_backend() == "cpu"
    return not _RBG_KEY.search(program) and not (may_deadlock and _LAPACK_CALL.search(program))
