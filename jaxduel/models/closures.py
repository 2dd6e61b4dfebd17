"""Environments whose functions close over values that are being differentiated."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.engine.per_run import preferences_of
from jaxduel.environments.base import Environment, Oblivious
from jaxduel.numerics.pytree import STATIC, is_concrete, pytree


@pytree
@dataclass(frozen=True)
class _Converted:
    """A function of an environment, in which its leaves and the values that it closes over are `values`."""

    values: list[Any]
    closed_over: int = field(metadata=STATIC)
    evaluate: Callable[..., Any] = field(metadata=STATIC)

    @classmethod
    def of(cls, function: Callable[..., Any], env: Environment, *example: Any) -> "_Converted":
        """Converts `function(env, *arguments)`, for arguments like `example`."""
        leaves, structure = jax.tree.flatten(env)

        def evaluate(arguments: tuple[Any, ...], *leaves: Any) -> Any:
            return function(jax.tree.unflatten(structure, leaves), *arguments)

        converted, closed_over = jax.closure_convert(evaluate, example, *leaves)
        return cls([*leaves, *closed_over], 0 if is_concrete(closed_over) else len(closed_over), converted)

    def at(self, *arguments: Any) -> Any:
        return self.evaluate(arguments, *self.values)


@pytree
@dataclass(frozen=True)
class _ClosureConverted(Oblivious):
    shown: _Converted
    changes: Array | None
    pairs: Array | None

    def __call__(self, t: ArrayLike) -> Array:
        return self.preferences(t)[...]

    def preferences(self, state: Any) -> Any:
        return self.shown.at(jnp.asarray(state, jnp.int32))[0]

    def features(self, t: ArrayLike) -> Array | None:
        return self.shown.at(jnp.asarray(t, jnp.int32))[1]

    @property
    def pair_features(self) -> Array | None:
        return self.pairs

    def changes_after(self) -> Array | None:
        return self.changes


@pytree
@dataclass(frozen=True)
class _ClosureConvertedPerRun(Environment):
    """Its state is the original's first state, and the round."""

    first: _Converted
    shown: _Converted
    is_fixed: bool = field(metadata=STATIC)

    def init(self, key: Array, horizon: int) -> Any:
        return self.first.at(key), jnp.int32(1)

    def preferences(self, state: Any) -> Any:
        return self.shown.at(*state)[0]

    def update(self, state: Any, key: Array, info: Any) -> Any:
        return state[0], state[1] + 1

    def features(self, state: Any) -> Array | None:
        return self.shown.at(*state)[1]

    def pair_features_in(self, state: Any) -> Array | None:
        return self.shown.at(*state)[2]

    def _is_fixed(self, state: Any) -> bool:
        return self.is_fixed

    def _skip_to(self, first_state: Any, t: Array) -> tuple[Any]:
        return ((first_state[0], t),)


def without_closures(env: Any, key: Array, horizon: int) -> Environment:
    """Returns an equivalent environment in which every closed-over tracer is a pytree leaf.

    A custom derivative rule can only differentiate with respect to its arguments' leaves. The environment
    must not react to what is played.
    """
    t = jnp.int32(1)
    if env._is_oblivious:
        shown = _Converted.of(lambda env, t: (env.preferences(t), env.features(t)), env, t)
        return _ClosureConverted(shown, env.changes_after(), env.pair_features) if shown.closed_over else env

    def show(env: Any, first_state: Any, t: Array) -> tuple[Any, ...]:
        (state,) = env._skip_to(first_state, t)
        return preferences_of(env, state), env.features(state), env.pair_features_in(first_state)

    first = _Converted.of(lambda env, key: env.init(key, horizon), env, key)
    shown = _Converted.of(show, env, state := first.at(key), t)
    if not first.closed_over and not shown.closed_over:
        return env
    return _ClosureConvertedPerRun(first, shown, env._is_fixed(state))
