"""What learners with features have in common: a dimension, and the checks on what they are shown."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.learners.base import Choice, Info, Learner
from jaxduel.learners.by_hand import as_duel
from jaxduel.learners.direct_calls import hand_made_error
from jaxduel.numerics.indexing import one_hot
from jaxduel.numerics.pytree import STATIC, is_concrete
from jaxduel.problem.checks import InputError, whole_number
from jaxduel.problem.features import as_pair_features, check_finite
from jaxduel.problem.matrices import as_numbers

State = TypeVar("State", bound=Any)
"""A dataclass with a `round` and the `features` on show."""


@dataclass(frozen=True, kw_only=True)
class HasFeatures(Learner[State]):
    """With no dimension, each arm is its own feature. With one, the features are 0 until it is shown them."""

    dimension: int | None = field(default=None, metadata=STATIC)

    _SHOWN_BY = "observe"

    def __post_init__(self) -> None:
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, least=1))

    def _first_features(self, num_arms: int) -> Array:
        return jnp.zeros((num_arms, self.dimension)) if self.dimension else jnp.eye(num_arms)

    def _require(self, features: Any, source: str) -> None:
        if features is None:
            name = type(self).__name__
            raise InputError(f"The environment gives no features{source}, or use {name}() with no dimension.")

    def _check_shape(self, features: Array, *arms: int) -> None:
        if features.shape != (*arms, self.dimension):
            fits, wanted = features.shape[:-1] == arms, ", ".join(map(str, arms))
            remedy = (
                f"set dimension={features.shape[-1]}"
                if fits
                else f"give [{wanted}, d], and set dimension to d"
            )
            raise InputError(
                f"The features have shape {features.shape}, but {type(self).__name__} has "
                f"dimension={self.dimension}; {remedy}."
            )

    def step(self, state: State, key: Array, matrix: Any, **options: Any) -> tuple[State, Info]:
        if options.get("features") is None:
            self._require_shown(state)
        return super().step(state, key, matrix, **options)

    def _require_shown(self, state: State) -> None:
        """For a live caller who has forgotten the features."""
        if is_concrete(state.round) and int(state.round) == 0 and self._is_unshown(state):
            self._refuse(
                f"{type(self).__name__} has not been shown any features, or only zeros; call state = "
                f"learner.{self._SHOWN_BY}(state, features) first."
            )

    def _refuse(self, message: str) -> None:
        raise InputError(message)

    def _is_unshown(self, state: Any) -> bool:
        return (
            self.dimension is not None
            and is_concrete(state.features)
            and not np.asarray(state.features).any()
        )


class SeesArms(HasFeatures[State]):
    """It is shown [K, d] before every round."""

    def observe(self, state: State, features: Any) -> State:
        if features is None and self.dimension is None:
            return state
        self._require(features, " of the arms; use a Contextual one or WithFeatures")
        self._check_shape(X := jnp.asarray(as_numbers(features, "Features"), float), len(state.features))
        check_finite(X)
        return replace(state, features=X)

    def adopt_choice(self, state: State, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        if self._is_unshown(state):
            raise hand_made_error(self, "it has not been shown the arms' features, so call observe first")
        return self._duel(state, as_duel(choice, len(state.features)).arms), winner

    def _duel(self, state: State, arms: Array) -> Choice:
        """The memo is the difference of their features."""
        x, y = rows_of(state.features, arms)
        return Choice(arms, x - y)


class SeesPairs(HasFeatures[State]):
    """It is shown [K, K, d] once."""

    _SHOWN_BY = "observe_pairs"

    def observe_pairs(self, state: State, features: Any) -> State:
        if features is None and self.dimension is None:
            return state
        self._require(features, " of pairs; use WithFeatures(env, pairs=...) or random_pair_features")
        pairs = as_pair_features(features, num_arms := len(state.features))
        self._check_shape(pairs, num_arms, num_arms)
        return self._prepared(state, pairs)

    def _started(self, state: State) -> State:
        """What `init` returns."""
        return state if self.dimension else self._prepared(state, state.features)

    def _first_features(self, num_arms: int) -> Array:
        arms = super()._first_features(num_arms)
        return (arms[:, None] - arms[None]) / 2**0.5

    def _prepared(self, state: State, pairs: Array) -> State:
        raise NotImplementedError


def rows_of(features: Array, arms: Array) -> Array:
    """features[arms], by masks."""
    return jnp.where(one_hot(arms, len(features))[..., None], features[None], 0).sum(1)
