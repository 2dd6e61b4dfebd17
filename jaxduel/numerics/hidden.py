"""Hides from JAX the leaves that it cannot trace, such as an optimiser's or a network's functions."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import jax
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_PLAIN = (type(None), int, float, np.ndarray, np.generic, jax.Array)

HIDE_THEIR_OWN: set[type] = set()
"""The classes that `pytree` has registered."""


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _Hidden:
    value: Any

    def __eq__(self, other: Any) -> bool:
        same_type = is_hidden(other) and type(self.value) is type(other.value)
        return same_type and (self.value is other.value or bool(self.value == other.value))

    def __hash__(self) -> int:
        return hash(type(self.value))


def is_hidden(node: Any) -> bool:
    return type(node) is _Hidden


def hide(tree: Any) -> Any:
    """Makes functions static, and the Python numbers in an Equinox network, as Equinox itself does.

    With nothing to hide, it returns the very same object.
    """

    def in_network(leaf: Any) -> Any:
        return _Hidden(leaf) if callable(leaf) or type(leaf) in (bool, int, float, str) else leaf

    def hidden(part: Any) -> Any:
        if _is_network(part):
            return _mapped(in_network, part)
        return _Hidden(part) if callable(part) else part

    if type(tree) is tuple and all(type(x) in HIDE_THEIR_OWN or isinstance(x, _PLAIN) for x in tree):
        return tree  # As for the fields of most dataclasses, of which a sweep makes thousands.
    return _mapped(hidden, tree, _is_network)


def reveal(tree: Any) -> Any:
    """Undoes `hide`."""
    return _mapped(lambda part: part.value if is_hidden(part) else part, tree, is_hidden)


def jit_hiding(method: Function, **options: Any) -> Function:
    """`jax.jit` for a function of a learner and a state, which may have leaves to hide."""

    @functools.wraps(method)
    def on_hidden(learner: Any, state: Any, *others: Any, **named: Any) -> Any:
        return hide(method(learner, reveal(state), *others, **named))

    compiled = jax.jit(on_hidden, **options)

    @functools.wraps(method)
    def call(self: Any, state: Any, *others: Any, **named: Any) -> Any:
        if type(state) in HIDE_THEIR_OWN:
            return compiled(self, state, *others, **named)
        return reveal(compiled(self, hide(state), *others, **named))

    return cast(Function, call)


def _is_network(node: Any) -> bool:
    """An Equinox module with a function or one of Equinox's layers in it. Others may be plain records."""
    if not callable(node) or not isinstance(node, getattr(sys.modules.get("equinox"), "Module", ())):
        return False

    def is_layer(part: Any) -> bool:
        return type(part).__module__.startswith("equinox.")

    return any(is_layer(part) or callable(part) for part in jax.tree.leaves(node, is_layer))


def _mapped(
    function: Callable[[Any], Any], tree: Any, is_leaf: Callable[[Any], bool] = lambda _: False
) -> Any:
    parts, structure = jax.tree.flatten(tree, lambda node: type(node) in HIDE_THEIR_OWN or is_leaf(node))
    new = [part if type(part) in HIDE_THEIR_OWN else function(part) for part in parts]
    return (
        tree if all(a is b for a, b in zip(new, parts, strict=True)) else jax.tree.unflatten(structure, new)
    )
