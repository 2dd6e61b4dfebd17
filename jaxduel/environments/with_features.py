"""Adds features to any environment."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.base import Environment
from jaxduel.environments.contextual import as_contexts, check_rounds, features_at
from jaxduel.environments.plain import as_environment
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import InputError, compiled_result
from jaxduel.problem.features import as_pair_features, check_finite


@pytree
@dataclass(frozen=True, init=False)
class WithFeatures(Environment):
    """Plays `env`, and shows the learner features of the arms, of the pairs, or both.

    Args:
        env: A matrix, a model, or any other environment. Its preferences need not depend on the features.
        features: The arms' features: a [K, d] array, a [T, K, d] array, or a pure function from the round
            to [K, d]. The default is the features that `env` itself uses, if it is a `FunctionModel`, say.
        pairs: The pairs' features, a fixed [K, K, d] array with pairs[j, i] = -pairs[i, j].

    Example:
        >>> import jaxduel as jd
        >>> model = jd.FunctionModel(lambda w, x: (x @ w) ** 2, jnp.ones(2), jnp.eye(3, 2))
        >>> WithFeatures(model).features(1).shape
        (3, 2)
    """

    env: Environment
    contexts: Any
    pairs: Array | None

    def __init__(self, env: Any, features: Any = None, *, pairs: Any = None) -> None:
        env = as_environment(env)
        env.validate(1)
        num_arms = len(jax.eval_shape(lambda: env(1)))
        vars(self).update(
            env=env,
            contexts=None if features is None else as_contexts(features),
            pairs=env.pair_features if pairs is None else as_pair_features(pairs, num_arms),
        )
        shown: Any = compiled_result("The function for the features", self.features)
        if shown is None and self.pairs is None:
            raise InputError(
                "env has no features of its own; give features, as [K, d], or pairs, as [K, K, d]."
            )
        if shown is not None and not _has_rows(shown, num_arms):
            raise InputError(
                f"A round's features have shape {jax.tree.map(jnp.shape, shown)}; give one array, "
                f"[{num_arms}, d], with a row for each arm."
            )
        check_finite(self.contexts if hasattr(self.contexts, "shape") else self.features(1))

    def __call__(self, t: ArrayLike) -> Array:
        return self.env(t)

    def features(self, t: ArrayLike) -> Array | None:
        if self.contexts is not None:
            return features_at(self.contexts, t)
        if self.pairs is not None:  # A model's own features may then describe pairs, not arms.
            return self.env.features(t)
        return jax.tree.map(lambda x: jnp.asarray(x, float), self.env.own_features(t))

    @property
    def pair_features(self) -> Array | None:
        return self.pairs

    def is_given(self, path: tuple[Any, ...]) -> bool:
        return path[0].name != "env" or self.env.is_given(path[1:])

    def validate(self, horizon: int) -> None:
        self.env.validate(horizon)
        if self.contexts is not None:
            check_rounds(self.contexts, horizon)

    def changes_after(self) -> Array | None:
        return self.env.changes_after()


def _has_rows(features: Any, num_arms: int) -> bool:
    return getattr(features, "ndim", 0) == 2 and features.shape[0] == num_arms and features.size > 0
