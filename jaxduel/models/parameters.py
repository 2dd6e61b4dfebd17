"""Separates the trainable parameters of an environment or a learner from the rest."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine.environment import shown_in_round
from jaxduel.engine.per_run import shown_in_run
from jaxduel.environments.base import Environment
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash


def parameters_of(env: Any) -> Any:
    """Returns `env` with None in place of each leaf that is not a float, or that holds fixed data."""

    def keep(path: tuple[Any, ...], leaf: Any) -> Any:
        given = isinstance(env, Environment) and env.is_given(path)
        trained = not given and jnp.issubdtype(jnp.result_type(leaf), jnp.floating)
        return jnp.asarray(leaf, float) if trained else None

    return jax.tree.map_with_path(keep, env)


def with_parameters(env: Any, parameters: Any) -> Any:
    """Returns `env` with the leaves from `parameters`, which has the structure that `parameters_of` gives."""
    return jax.tree.map(lambda old, new: old if new is None else new, env, parameters)


def hash_with_gradient(env: Any, horizon: int) -> TraceHash | None:
    """Hashes any user's code in the environment, including the rules of custom derivatives."""

    def with_gradient(env: Any, key: Any, t: Any) -> Any:
        def preferences(parameters: Any) -> Any:
            return shown_in_run(with_parameters(env, parameters), key, t, horizon).preferences

        P, pull_back = jax.vjp(preferences, parameters_of(env))
        return shown_in_round(env, t) if env._is_oblivious else shown_in_run(env, key, t, horizon), pull_back(
            P
        )

    return trace_hash(with_gradient, env, jax.random.key(0), np.int32(1))
