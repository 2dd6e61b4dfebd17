"""Which leaves of a network are weights, and which are its state, such as running statistics."""

import functools
import sys
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxduel.problem.checks import InputError, warn

_FLAX_STATE = {"batch_stats", "cache", "constants", "intermediates", "perturbations"}


def trained_leaves(apply: Any, params: Any, trainable: Any) -> list[bool]:
    """One for each leaf of `params`. `trainable` is as `FunctionModel` takes it."""
    if callable(trainable) and jax.tree_util.all_leaves([trainable]):
        paths = (path for path, _ in jax.tree.leaves_with_path(params))
        return [bool(trainable(jax.tree_util.keystr(path, simple=True, separator="/"))) for path in paths]
    try:
        mask = _usual_mask(apply, params) if trainable is None else trainable
        flags = jax.tree.leaves(jax.tree.broadcast(mask, params))
    except (ValueError, TypeError):
        flags = [None]
    if len(flags) != len(jax.tree.leaves(params)) or not all(isinstance(x, bool | np.bool_) for x in flags):
        raise InputError(
            "trainable must have the structure of params, with True or False for each leaf or branch, or be "
            "a function of a leaf's path."
        )
    return list(map(bool, flags))


def _usual_mask(apply: Any, params: Any) -> Any:
    variable, weight, state = _class("flax.nnx", "Variable"), _class("flax.nnx", "Param"), _equinox_state()

    def is_whole(node: Any) -> bool:
        return isinstance(node, (variable, state)) or _holds_collections(node)

    def mask(node: Any) -> Any:
        if not _holds_collections(node):
            return isinstance(node, weight) or not isinstance(node, (variable, state))
        unknown = set() if _is_linen(apply) else set(node) - _FLAX_STATE - {"params"}
        if unknown:
            warn(
                f"Beside 'params', the model will train {', '.join(sorted(map(repr, unknown)))}. If that is "
                "a Flax network's state, or to silence this, give FunctionModel the argument trainable."
            )
        return jax.tree.map_with_path(lambda path, _: path[0].key in {"params", *unknown}, node)

    return jax.tree.map(mask, params, is_leaf=is_whole)


def _holds_collections(node: Any) -> bool:
    """As the variables of a Flax Linen module do."""
    return (
        isinstance(node, Mapping) and "params" in node and all(isinstance(x, Mapping) for x in node.values())
    )


def _is_linen(apply: Any) -> bool:
    if isinstance(apply, functools.partial):
        return _is_linen(apply.func)
    return isinstance(getattr(apply, "__self__", None), _class("flax.linen", "Module"))


def _equinox_state() -> Any:
    return _class("equinox.nn", "State"), _class("equinox.nn", "StateIndex")


def _class(module: str, name: str) -> Any:
    """For `isinstance`. A library that has not been imported has no instances."""
    return getattr(sys.modules.get(module), name, ())
