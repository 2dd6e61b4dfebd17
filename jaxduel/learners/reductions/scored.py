"""The wrappers through which the gradient of regret follows a learner's `log_prob`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.learners.base import Choice, apply_feedback, name_of, without_log_probs
from jaxduel.learners.wrapper import Wrapper
from jaxduel.numerics.pytree import STATIC, is_differentiated, pytree, unwrap_static, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.problem.feedback import Outcome
from jaxduel.problem.trainable import is_float


def chosen_leaves(tree: Any, chosen: Sequence[bool]) -> list[Array]:
    return [jnp.asarray(x, float) for x, on in zip(jax.tree.leaves(tree), chosen, strict=True) if on]


def with_chosen_leaves(tree: Any, chosen: Sequence[bool], values: Sequence[Any]) -> Any:
    """Returns `tree` with `values` in place of the leaves that `chosen_leaves` returns."""
    (leaves, structure), new = jax.tree.flatten(tree), iter(values)
    return jax.tree.unflatten(
        structure, [next(new) if on else x for x, on in zip(leaves, chosen, strict=True)]
    )


@pytree
@dataclass(frozen=True)
class LogProbState:
    """The base's state, and the log-probability of all its draws so far."""

    base: Any
    log_prob: Array


@pytree
@dataclass(frozen=True)
class SumsLogProbs(Wrapper[LogProbState]):
    """Adds up the `log_prob` of the base's choices."""

    has_own_state = True

    def init(self, key: Array, num_arms: int, horizon: int) -> LogProbState:
        return LogProbState(self.base.init(key, num_arms, horizon), jnp.zeros(()))

    def select(self, state: LogProbState, key: Array) -> Choice:
        own = self.base.select(state.base, key)
        if own.log_prob is None:
            raise TypeError(
                f"There is no gradient with respect to the learner, because {name_of(self.base)} does not "
                "say how likely its choices are. A learner that draws from weights can return "
                "Choice(arms, memo, log_prob=jnp.log(weights[arms]).sum()) from select. For one that does "
                "not, compare hyperparameters on a grid, or use jax.lax.stop_gradient on the learner."
            )
        if jnp.shape(own.log_prob) != ():
            raise InputError(
                f"The log_prob of {name_of(self.base)} has shape {jnp.shape(own.log_prob)}; give one number, "
                "the sum over all the draws of a round."
            )
        return Choice(own.arms, (without_log_probs(own), jnp.asarray(own.log_prob, float)), own.size)

    def update_outcome(self, state: LogProbState, choice: Choice, outcome: Outcome) -> LogProbState:
        own, log_prob = choice.memo
        return LogProbState(apply_feedback(self.base, state.base, own, outcome), state.log_prob + log_prob)


@pytree
@dataclass(frozen=True)
class Dual:
    """A state or a choice, with its derivatives.

    Attributes:
        base: The value.
        tangents: For each of its leaves, the derivatives with respect to n parameters, as [n, ...]; or None
            if the leaf does not depend on them.
    """

    base: Any
    tangents: tuple[Array | None, ...]

    @property
    def varies(self) -> tuple[bool, ...]:
        return tuple(one is not None for one in self.tangents)

    @property
    def score(self) -> Array:
        """[n], the derivatives of a `LogProbState`'s `log_prob`, which is its last leaf."""
        assert self.tangents[-1] is not None
        return self.tangents[-1]


@pytree
@dataclass(frozen=True)
class WithTangents(Wrapper[Dual]):
    """Differentiates each method of a `SumsLogProbs` in forward mode. Either engine can then play it.

    Attributes:
        chosen: For each leaf of the base, whether it is differentiated. They have n entries in all.
        varying: The leaves of the state that get tangents from the start, since a loop needs a fixed
            structure. Leaves that never depend on the parameters have none, which avoids 0 times infinity.
    """

    chosen: tuple[bool, ...] = field(metadata=STATIC)
    varying: frozenset[int] = field(default=frozenset(), metadata=STATIC)

    has_own_state = True

    def init(self, key: Array, num_arms: int, horizon: int) -> Dual:
        return self._state(lambda base: base.init(key, num_arms, horizon))

    def observe(self, state: Dual, features: Any) -> Dual:
        return self._state(lambda base, state: base.observe(state, features), state)

    def observe_pairs(self, state: Dual, features: Any) -> Dual:
        return self._state(lambda base, state: base.observe_pairs(state, features), state)

    def select(self, state: Dual, key: Array) -> Choice:
        own = self._differentiated(lambda base, state: base.select(state, key), state)
        return Choice(own.base.arms, own, own.base.size)

    def update_outcome(self, state: Dual, choice: Choice, outcome: Outcome) -> Dual:
        return self._state(lambda base, *given: base.update_outcome(*given, outcome), state, choice.memo)

    def _state(self, method: Callable[..., Any], *arguments: Dual) -> Dual:
        """Calls `_differentiated`, and gives tangents of 0 to the `varying` leaves that have none yet."""
        state, n = self._differentiated(method, *arguments), sum(x.size for x in self._parameters)
        leaves = jax.tree.leaves(wrap_static(state.base))
        tangents = (
            jnp.zeros((n, *jnp.shape(leaf)))
            if one is None and at in self.varying | {len(leaves) - 1}
            else one
            for at, (leaf, one) in enumerate(zip(leaves, state.tangents, strict=True))
        )
        return replace(state, tangents=tuple(tangents))

    def _differentiated(self, method: Callable[..., Any], *arguments: Dual) -> Dual:
        """Returns `method(base, *arguments)`, with its tangents."""
        values = [wrap_static(one.base) for one in arguments]
        varies: list[bool] = []

        def call(parameters: list[Array], leaves: list[list[Array]]) -> tuple[list[Any], Any]:
            given = map(with_chosen_leaves, values, (one.varies for one in arguments), leaves)
            base = with_chosen_leaves(self.base, self.chosen, parameters)
            result = wrap_static(method(base, *map(unwrap_static, given)))
            varies.extend(is_float(leaf) and is_differentiated(leaf) for leaf in jax.tree.leaves(result))
            return chosen_leaves(result, varies), result

        def along(directions: Any) -> tuple[list[Array], Any]:
            leaves = [chosen_leaves(value, one.varies) for value, one in zip(values, arguments, strict=True)]
            return jax.jvp(call, (self._parameters, leaves), directions, has_aux=True)[1:]

        given_tangents = [jax.tree.leaves(one.tangents) for one in arguments]
        found, result = jax.vmap(along, out_axes=(0, None))((self._unit_vectors, given_tangents))
        tangents = iter(found)
        return Dual(unwrap_static(result), tuple(next(tangents) if on else None for on in varies))

    @property
    def _parameters(self) -> list[Array]:
        return chosen_leaves(self.base, self.chosen)

    @property
    def _unit_vectors(self) -> list[Array]:
        return split_like(self._parameters, jnp.eye(sum(x.size for x in self._parameters)))


def split_like(parameters: Sequence[Array], rows: Array) -> list[Array]:
    """Splits [r, n] into [r, ...] for each of the parameters, which have n entries in all."""
    parts = jax.lax.split(rows, [x.size for x in parameters], axis=1)
    return [part.reshape(len(rows), *x.shape) for part, x in zip(parts, parameters, strict=True)]
