"""The base class of environments, which are pytrees that map a round to its preference matrix."""

import abc
from typing import Any

from jax import Array
from jax.typing import ArrayLike


class Environment(abc.ABC):
    """The base of the built-in environments. They are oblivious: P_t depends on t alone."""

    @abc.abstractmethod
    def __call__(self, t: ArrayLike) -> Array:
        """Returns the [K, K] matrix of round t. Rounds count from 1."""

    def features(self, t: ArrayLike) -> Array | None:
        """Returns the [K, d] features of the arms that the learner sees in round t, or None."""
        return None

    def own_features(self, t: ArrayLike) -> Any:
        """Returns the features behind the matrix of round t, even if the learner does not see them."""
        return self.features(t)

    @property
    def pair_features(self) -> Array | None:
        """The [K, K, d] features of the pairs that the learner sees before round 1, or None.

        They must be a leaf of the environment.
        """
        return None

    def is_given(self, path: tuple[Any, ...]) -> bool:
        """Whether the leaf at this pytree path is data, which training must not change."""
        return False

    def validate(self, horizon: int) -> None:  # noqa: B027 (an optional hook)
        """Raises an `InputError` if the environment cannot supply `horizon` rounds. Traced values pass."""

    def changes_after(self) -> Array | None:
        """Returns the rounds after which the matrix may change, in order, or None if there are many.

        Given these rounds, the engine checks and scores one matrix per phase, instead of one per round.
        """
        return None
