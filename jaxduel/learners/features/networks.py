"""The default network of `NeuralDueling`, and helpers that find the trainable weights of any network."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.problem.trainable import trained_leaves


def init_network(key: Array, dimension: int, width: int) -> dict[str, Array]:
    for_hidden, for_output = jax.random.split(key)
    return {
        "hidden": jax.random.normal(for_hidden, (width, dimension)) * (2 / dimension) ** 0.5,
        "bias": jnp.zeros(width),
        "output": jax.random.normal(for_output, (width,)) * width**-0.5,
    }


def apply_network(params: dict[str, Array], features: Array) -> Array:
    """Applies one hidden layer of ReLUs. The output has no bias, which would cancel in every duel."""
    return jax.nn.relu(features @ params["hidden"].T + params["bias"][None]) @ params["output"]


def is_initialiser(params: Any) -> bool:
    """Whether `params` is a plain function that makes parameters, and not a callable network."""
    return callable(params) and jax.tree_util.all_leaves([params])


def trained_mask(apply: Any, params: Any, trainable: Any) -> tuple[bool, ...]:
    """Returns, for each leaf of `params`, whether it is a float that is trained."""

    def is_float(leaf: Any) -> bool:
        return isinstance(leaf, float) or (
            hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)
        )

    chosen = trained_leaves(apply, params, trainable)
    return tuple(on and is_float(leaf) for on, leaf in zip(chosen, jax.tree.leaves(params), strict=True))


def weights_of(params: Any, trained: tuple[bool, ...]) -> Any:
    """Returns `params` with None in place of each leaf that is not trained, as optimisers expect."""
    leaves, structure = jax.tree.flatten(params)
    own = [jnp.asarray(leaf, float) if on else None for leaf, on in zip(leaves, trained, strict=True)]
    return jax.tree.unflatten(structure, own)


def with_weights(params: Any, weights: Any) -> Any:
    """Returns `params` with its trained leaves replaced by `weights`."""
    return jax.tree.map(lambda old, new: old if new is None else new, params, weights)
