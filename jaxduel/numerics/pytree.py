"""Frozen dataclasses as JAX pytrees."""

import dataclasses
import functools
import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import jax
import numpy as np

T = TypeVar("T")

STATIC = {"static": True}
"""Field metadata for a shape or a variant: `m: int = field(metadata=STATIC)`."""
UNLISTED_IF_NONE = {"unlisted_if_none": True}
"""For a field that stored sweeps do not know of. While it is None, they still match."""
UNLISTED = {"unlisted": True}
"""For a field that has no bearing on any run, so that stored sweeps leave it out."""
WRAPPED_FIELDS = "_hidden_fields"


def pytree(cls: type[T]) -> type[T]:
    """Registers a frozen dataclass as a pytree.

    Fields are leaves, except those declared with `field(metadata={"static": True})`, which must be
    hashable and select the compiled program. Functions inside a field are static by themselves, so it can
    hold an optax optimiser or an Equinox network.
    """
    if "__dataclass_fields__" not in vars(cls):
        raise TypeError(f"{cls.__name__} is not a dataclass; put @dataclass(frozen=True) under @pytree.")
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    static = [f.name for f in fields if f.metadata.get("static")]
    dynamic = [f.name for f in fields if not f.metadata.get("static")]
    paths = [jax.tree_util.GetAttrKey(name) for name in dynamic]
    # The class is part of the static data: JAX 0.10 can otherwise mistake two classes with as many
    # leaves for one another, and run the wrong one's compiled code.
    children_of, data_of, names = _getter(dynamic), _getter(["__class__", *static]), static + dynamic

    def flatten(node: T) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        if WRAPPED_FIELDS in node.__dict__:
            return node.__dict__[WRAPPED_FIELDS], (*data_of(node), WRAPPED_FIELDS)
        return children_of(node), data_of(node)

    def flatten_with_paths(node: T) -> tuple[list[Any], tuple[Any, ...]]:
        children, data = flatten(node)
        return list(zip(paths, children, strict=True)), data

    def unflatten(data: tuple[Any, ...], children: Any) -> T:
        # Skips __init__, since JAX rebuilds nodes from tracers and placeholders.
        node = object.__new__(cls)
        if len(data) > 1 + len(static):
            node.__dict__[WRAPPED_FIELDS] = tuple(children)
            data, children = data[:-1], unwrap_static(children)
        node.__dict__.update(zip(names, (*data[1:], *children)))  # noqa: B905 (strict is slow)
        return node

    @functools.wraps(construct := cls.__init__)
    def construct_and_hide(node: T, /, *arguments: Any, **keywords: Any) -> None:
        construct(node, *arguments, **keywords)
        if (
            hidden := wrap_static(children := tuple(getattr(node, name, None) for name in dynamic))
        ) is not children:
            node.__dict__[WRAPPED_FIELDS] = hidden

    cls.__init__ = construct_and_hide  # type: ignore[assignment]
    _REGISTERED.add(cls)
    jax.tree_util.register_pytree_with_keys(cls, flatten_with_paths, unflatten, flatten)
    return cls


def _getter(names: list[str]) -> Callable[[Any], tuple[Any, ...]]:
    """Reads attributes without a Python loop: in live use, every round flattens a dozen nodes."""
    if not names:
        return lambda node: ()
    get = operator.attrgetter(*names)
    return get if len(names) > 1 else lambda node: (get(node),)


def either(condition: Any, this: T, that: T) -> T:
    """`jnp.where` for two pytrees."""
    return jax.tree.map(lambda a, b: a if a is b else jax.numpy.where(condition, a, b), this, that)


def is_concrete(tree: Any) -> bool:
    """Whether every leaf has a value that Python can read, rather than being traced."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def runs_now() -> bool:
    """Whether operations are carried out as they are called, rather than traced into a caller's program."""
    return is_concrete(jax.lax.iota("int32", 1))


def is_key(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def is_rbg(leaf: Any) -> bool:
    """Whether it is one of the kinds of key that draw other numbers under `vmap`."""
    return is_key(leaf) and str(leaf.dtype) in ("key<rbg>", "key<urbg>")


def key_words(leaf: Any) -> Any:
    """A random key as an array of numbers, and any other leaf as it is."""
    return jax.random.key_data(leaf) if is_key(leaf) else leaf


def kind_of(tree: Any) -> Any:
    """Equal for pytrees that differ only in their numbers, and can be hashed."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *map(leaf_kind, leaves)


def leaf_kind(leaf: Any) -> Any:
    """Leaves of one kind have one `jax.typeof`, which takes much longer to find for a NumPy array."""
    return (leaf.shape, leaf.dtype) if isinstance(leaf, np.ndarray | np.generic) else jax.typeof(leaf)


def as_pytree_function(function: Any) -> Any:
    """A callable that can be an argument of `jit`. One that is already a pytree keeps its leaves."""
    return jax.tree_util.Partial(function) if jax.tree_util.all_leaves([function]) else function


def vary_together(carry: Any, inputs: Any) -> Any:
    """Under `shard_map`, marks `carry` as differing between devices wherever an input does."""

    def varying(x: Any) -> frozenset[str]:
        return jax.typeof(x).mat.varying

    axes = frozenset().union(*map(varying, jax.tree.leaves(inputs)))
    if not axes:
        return carry
    return jax.tree.map(lambda x: jax.lax.pcast(x, tuple(axes - varying(x)), to="varying"), carry)


Function = TypeVar("Function", bound=Callable[..., Any])

_PLAIN = (type(None), int, float, np.ndarray, np.generic, jax.Array)

_REGISTERED: set[type] = set()
"""The classes that `pytree` has registered."""


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _StaticLeaf:
    value: Any

    def __eq__(self, other: Any) -> bool:
        same_type = is_static_leaf(other) and type(self.value) is type(other.value)
        return same_type and (self.value is other.value or bool(self.value == other.value))

    def __hash__(self) -> int:
        return hash(type(self.value))


def is_static_leaf(node: Any) -> bool:
    return type(node) is _StaticLeaf


def wrap_static(tree: Any) -> Any:
    """Makes functions static, and the Python numbers in an Equinox network, as Equinox itself does.

    With nothing to hide, it returns the very same object.
    """

    def in_network(leaf: Any) -> Any:
        return _StaticLeaf(leaf) if callable(leaf) or type(leaf) in (bool, int, float, str) else leaf

    def hidden(part: Any) -> Any:
        if _is_network(part):
            return _mapped(in_network, part)
        return _StaticLeaf(part) if callable(part) else part

    if type(tree) is tuple and all(type(x) in _REGISTERED or isinstance(x, _PLAIN) for x in tree):
        return tree  # As for the fields of most dataclasses, of which a sweep makes thousands.
    return _mapped(hidden, tree, _is_network)


def unwrap_static(tree: Any) -> Any:
    """Undoes `wrap_static`."""
    return _mapped(lambda part: part.value if is_static_leaf(part) else part, tree, is_static_leaf)


def jit_with_static(method: Function, **options: Any) -> Function:
    """`jax.jit` for a function of a learner and a state, which may have leaves to hide."""

    @functools.wraps(method)
    def on_hidden(learner: Any, state: Any, *others: Any, **named: Any) -> Any:
        return wrap_static(method(learner, unwrap_static(state), *others, **named))

    compiled = jax.jit(on_hidden, **options)

    @functools.wraps(method)
    def call(self: Any, state: Any, *others: Any, **named: Any) -> Any:
        if type(state) in _REGISTERED:
            return compiled(self, state, *others, **named)
        return unwrap_static(compiled(self, wrap_static(state), *others, **named))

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
    parts, structure = jax.tree.flatten(tree, lambda node: type(node) in _REGISTERED or is_leaf(node))
    new = [part if type(part) in _REGISTERED else function(part) for part in parts]
    return (
        tree if all(a is b for a, b in zip(new, parts, strict=True)) else jax.tree.unflatten(structure, new)
    )
