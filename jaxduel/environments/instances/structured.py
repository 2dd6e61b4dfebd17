"""Random preferences that follow from features of the pairs."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.environments.with_features import WithFeatures
from jaxduel.problem.checks import as_key, whole_number
from jaxduel.problem.features import LINEAR, LOGISTIC, find_link

_LENGTHS = {LINEAR: 0.5, LOGISTIC: 2.5}


def random_pair_features(
    key: int | Array, num_arms: int, dimension: int, *, link: str = LINEAR
) -> WithFeatures:
    """Draws preferences that depend on features of the pairs, which the learner is shown.

    P[i, j] is 1/2 + pairs[i, j] . w, or sigmoid(pairs[i, j] . w) with the link "logistic". A pair's features
    are the difference of its arms' normal vectors, plus noise of the same size, which creates cycles. They
    are scaled so that the longest has length 1. The hidden w has a uniform direction, and length 1/2, or 2.5
    with the logistic link. Use the objective "borda".

    Example:
        >>> random_pair_features(key=0, num_arms=10, dimension=3).pair_features.shape
        (10, 10, 3)
    """
    size, d = whole_number("num_arms", num_arms, least=2), whole_number("dimension", dimension, least=1)
    preference, (for_arms, for_pairs, for_w) = find_link(link), jax.random.split(as_key(key), 3)
    halves = jax.random.normal(for_arms, (size, 1, d)) + jax.random.normal(for_pairs, (size, size, d))
    pairs = jnp.where(jnp.eye(size, dtype=bool)[..., None], 0, halves - halves.swapaxes(0, 1))
    pairs /= jnp.linalg.norm(pairs, axis=-1).max()
    w = jax.random.normal(for_w, (1, 1, d))
    margins = (pairs * w).sum(-1) * _LENGTHS[link] / jnp.linalg.norm(w)
    return WithFeatures(jnp.clip(preference(margins), 0, 1), pairs=pairs)
