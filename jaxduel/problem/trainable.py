"""Tells a network's trainable weights from its state, such as running statistics."""

import functools
import sys
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.problem.checks import InputError, warn

_LINEN_STATE = {"batch_stats", "cache", "constants", "intermediates", "perturbations"}
_NNX_STATE = ("BatchStat", "Cache", "Intermediate", "Perturbation", "RngState")


def trained_leaves(apply: Any, params: Any, trainable: Any) -> list[bool]:
    """Returns whether each leaf of `params` is trained. See `FunctionModel` for the forms of `trainable`."""
    if trainable is None:
        return _default_flags(apply, params)
    if callable(trainable) and jax.tree_util.all_leaves([trainable]):
        return [bool(trainable(path_text(path))) for path, _ in jax.tree.leaves_with_path(params)]
    try:
        flags = jax.tree.leaves(jax.tree.broadcast(trainable, params))
    except (ValueError, TypeError):
        flags = [None]
    if len(flags) != len(jax.tree.leaves(params)) or not all(isinstance(x, bool | np.bool_) for x in flags):
        raise InputError(
            "trainable must have the structure of params, with True or False for each leaf or branch, or be "
            "a function of a leaf's path."
        )
    return list(map(bool, flags))


def is_float(leaf: Any) -> bool:
    return isinstance(leaf, float) or (hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating))


def _default_flags(apply: Any, params: Any) -> list[bool]:
    """Follows the conventions of Flax and Equinox, and warns of each choice that is only a guess."""
    flags: list[bool] = []
    guesses: dict[bool, list[str]] = {False: [], True: []}

    def visit(node: Any, path: tuple[Any, ...], parent: Any) -> None:
        if (verdict := _classify(apply, node, path, parent)) is not None:
            trained, is_sure = verdict
            flags.extend([trained] * len(jax.tree.leaves(node)))
            if not is_sure:
                guesses[trained].append(path_text(path))
        elif jax.tree_util.all_leaves([node]):
            flags.append(True)
        else:
            for step, child in jax.tree.leaves_with_path(node, lambda one: one is not node):
                visit(child, path + step, node)

    visit(params, (), None)
    for trained, paths in guesses.items():
        if paths:
            verb = "will train" if trained else "will not train"
            warn(
                f"The model {verb} {', '.join(map(repr, paths[:5]))}. To choose "
                "otherwise, or to silence this, give it the argument trainable."
            )
    return flags


def _classify(apply: Any, node: Any, path: tuple[Any, ...], parent: Any) -> tuple[bool, bool] | None:
    """Returns (whether `node` is trained, whether that is certain), or None if no convention applies."""
    if isinstance(node, _loaded_classes("flax.nnx", "Variable")):
        weight = isinstance(node, _loaded_classes("flax.nnx", "Param"))
        return weight, weight or isinstance(node, _loaded_classes("flax.nnx", *_NNX_STATE))
    if isinstance(node, _loaded_classes("equinox.nn", "State", "StateIndex")):
        return False, True
    if type(node) is float and isinstance(parent, _loaded_classes("equinox", "Module")):
        return False, type(parent).__module__.startswith("equinox.")
    if (
        isinstance(node, Mapping)
        and isinstance(parent, Mapping)
        and isinstance(parent.get("params"), Mapping)
    ):
        if (name := path[-1].key) == "params":
            return None
        if name == "batch_stats" or (name in _LINEN_STATE and _is_linen(apply)):
            return False, True
        return not _is_linen(apply), "flax.linen" not in sys.modules
    return None


def _is_linen(apply: Any) -> bool:
    if isinstance(apply, functools.partial):
        return _is_linen(apply.func)
    return isinstance(getattr(apply, "__self__", None), _loaded_classes("flax.linen", "Module"))


def path_text(path: tuple[Any, ...]) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="/")


def _loaded_classes(module: str, *names: str) -> Any:
    """Returns a library's classes for `isinstance`, without importing it. If it is not loaded, none match."""
    return tuple(getattr(sys.modules.get(module), name, ()) for name in names)
