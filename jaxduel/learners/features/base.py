"""The base classes of learners with features. They hold the dimension, and check the features given."""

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
from jaxduel.problem.checks import InputError, as_numbers, whole_number
from jaxduel.problem.features import as_pair_features, check_finite

State = TypeVar("State", bound=Any)
"""A dataclass with a `round` and the latest `features`."""


@dataclass(frozen=True, kw_only=True)
class HasDimension:
    """The part of a learner or a belief that holds the number of features, and checks those that it is given.

    If `dimension` is None, each arm has a one-hot feature vector. Otherwise the features are 0 until some are
    given.
    """

    dimension: int | None = field(default=None, metadata=STATIC)

    def __post_init__(self) -> None:
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, least=1))

    def _init_features(self, num_arms: int) -> Array:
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

    def _as_arm_features(self, features: Any, num_arms: int) -> Array:
        self._require(features, " of the arms; use a Contextual one or WithFeatures")
        X = jnp.asarray(as_numbers(features, "Features"), float)
        self._check_shape(X, num_arms)
        check_finite(X)
        return X


@dataclass(frozen=True, kw_only=True)
class FeatureLearner(HasDimension, Learner[State]):
    """A learner with features."""

    _SHOWN_BY = "observe"

    def step(self, state: State, key: Array, matrix: Any, **options: Any) -> tuple[State, Info]:
        if options.get("features") is None:
            self._require_shown(state)
        return super().step(state, key, matrix, **options)

    def _require_shown(self, state: State) -> None:
        """Raises if a caller who drives the learner directly has forgotten to give it features."""
        if is_concrete(state.round) and int(state.round) == 0 and self._is_unshown(state):
            self._refuse(
                f"{type(self).__name__} has not been shown any features, or only zeros; call state = "
                f"learner.{self._SHOWN_BY}(state, features) first."
            )

    def _refuse(self, message: str) -> None:
        raise InputError(message)

    def _is_unshown(self, state: Any) -> bool:
        """Whether the learner expects features, and those in the state are still all 0."""
        return (
            self.dimension is not None
            and is_concrete(state.features)
            and not np.asarray(state.features).any()
        )


class ArmFeatureLearner(FeatureLearner[State]):
    """A learner that `observe` gives the arms' features, as [K, d], before every round."""

    def observe(self, state: State, features: Any) -> State:
        if features is None and self.dimension is None:
            return state
        return replace(state, features=self._as_arm_features(features, len(state.features)))

    def adopt_choice(self, state: State, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        if self._is_unshown(state):
            raise hand_made_error(self, "it has not been shown the arms' features, so call observe first")
        return self._duel(state, as_duel(choice, len(state.features)).arms), winner

    def _duel(self, state: State, arms: Array) -> Choice:
        """Returns the choice of these two arms, with the difference of their features as its memo."""
        x, y = rows_of(state.features, arms)
        return Choice(arms, x - y)


class PairFeatureLearner(FeatureLearner[State]):
    """A learner that `observe_pairs` gives the pairs' features, as [K, K, d], once."""

    _SHOWN_BY = "observe_pairs"

    def observe_pairs(self, state: State, features: Any) -> State:
        if features is None and self.dimension is None:
            return state
        self._require(features, " of pairs; use WithFeatures(env, pairs=...) or random_pair_features")
        num_arms = len(state.features)
        pairs = as_pair_features(features, num_arms)
        self._check_shape(pairs, num_arms, num_arms)
        return self._with_features(state, pairs)

    def _finish_init(self, state: State) -> State:
        """Finishes `init`. With no dimension no features will be given, so it prepares the default ones."""
        return state if self.dimension else self._with_features(state, state.features)

    def _init_features(self, num_arms: int) -> Array:
        arms = super()._init_features(num_arms)
        return (arms[:, None] - arms[None]) / 2**0.5

    def _with_features(self, state: State, pairs: Array) -> State:
        """Returns the state with these features, and with whatever the subclass derives from them."""
        raise NotImplementedError


def rows_of(features: Array, arms: Array) -> Array:
    """Returns `features[arms]`, without a gather."""
    return jnp.where(one_hot(arms, len(features))[..., None], features[None], 0).sum(1)
