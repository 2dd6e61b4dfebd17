"""Environments in which each run has a state of its own, so that nothing can be checked beforehand."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.environments.base import Environment
from jaxduel.numerics.draws import side_key
from jaxduel.numerics.pytree import STATIC, pytree
from jaxduel.problem.checks import InputError, as_numbers, within
from jaxduel.problem.matrices import check_square
from jaxduel.problem.utilities import Utilities
from jaxduel.provenance.trace_hashes import TraceHash, hash_of_trace, trace_as_it_is_now
from jaxduel.provenance.tracing import is_ours

_ENV_STREAM = 5


def first_env_state(env: Environment, run_key: Array, horizon: int) -> Any:
    """Returns the state in round 1. It is drawn from a key that neither the learner nor the judge has."""
    return env.init(side_key(run_key, _ENV_STREAM), horizon)


def next_env_state(env: Environment, state: Any, round_key: Array, info: Any) -> Any:
    return env.update(state, side_key(round_key, _ENV_STREAM), info)


def preferences_of(env: Environment, state: Any) -> Any:
    """Returns `env.preferences(state)` as `Utilities` or a JAX array, and checks its shape."""
    given = env.preferences(state)
    if isinstance(given, Utilities):
        return given
    with within(f"{type(env).__name__}.preferences"):
        if given is None or getattr(given, "ndim", 2) == 1:
            raise InputError("Return a [K, K] matrix, or for scores of the arms, Utilities(scores).")
        P = jnp.asarray(as_numbers(given), float)
        check_square(P.shape)
    return P


@pytree
@dataclass(frozen=True)
class Shown:
    """What an environment gives in one round.

    Attributes:
        is_fixed: Whether its preferences stay as they are for the whole of a run.
        may_react: Whether it may depend on what has been played.
    """

    preferences: Any
    features: Any
    pairs: Any
    is_fixed: bool = field(metadata=STATIC)
    may_react: bool = field(metadata=STATIC)


def shown_in_run(env: Environment, key: Array, t: Array, horizon: int) -> Shown:
    """Returns round t of the run with this key, or round 1 if later rounds may depend on what is played."""
    first = first_env_state(env, key, horizon)
    later = env._skip_to(first, t)
    state = first if later is None else later[0]
    P, features, pairs = preferences_of(env, state), env.features(state), env.pair_features_in(first)
    return Shown(P, features, pairs, env._is_fixed(first), may_react=later is None)


def trace_a_run(env: Environment, horizon: int) -> tuple[Shown, TraceHash | None, list[Any]]:
    """Returns the shapes of a round, the hash of any user's code behind it, and what that closes over."""
    function, arguments = partial(shown_in_run, horizon=horizon), (env, jax.random.key(0), jnp.int32(1))
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return function(*arguments), None, []
    jaxpr, shown = trace_as_it_is_now(function, *arguments)
    return shown, None if is_ours(env) else hash_of_trace(jaxpr, shown), jaxpr.consts
