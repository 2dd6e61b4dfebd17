"""A traced function as a flat list of equations, which can be batched, split and compared."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Literal, Primitive

from jaxduel.engine.editions import as_edited
from jaxduel.numerics.pytree import is_rbg

T = TypeVar("T")

# Calls that only wrap a body, and the parameter that holds it. No equation here is ever differentiated.
_BODIES = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


class Equation(NamedTuple):
    """One primitive operation. Values go by number."""

    primitive: Primitive
    params: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    has_effects: bool

    def bind(self, arrays: Sequence[Any]) -> list[Any]:
        results = self.primitive.bind(*arrays, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


@dataclass(frozen=True, eq=False)
class Equations:
    """Stands for the function that was traced. Its inputs and outputs are the leaves of pytrees.

    Attributes:
        types: The shape and type of each value.
        result: Those of what the function returns, as a pytree.
    """

    types: list[Any]
    constants: dict[int, Any]
    inputs: list[int]
    equations: list[Equation]
    outputs: list[int]
    result: Any

    def __call__(self, *arguments: Any) -> Any:
        return self.packed(self.evaluate(jax.tree.leaves(arguments), Equation.bind))

    def over_runs(self, *arguments: Any) -> Any:
        """`vmap` over the leaves that have one axis more than was traced. The runs share the others."""
        leaves = jax.tree.leaves(arguments)
        owned = self.has_runs(leaves)
        if self.can_be_batched:
            return jax.vmap(self, tuple(0 if own else None for own in owned))(*leaves)

        def of_one(row: list[Any]) -> Any:
            return self([shared if x is None else x for x, shared in zip(row, leaves, strict=True)])

        return jax.lax.map(of_one, [x if own else None for x, own in zip(leaves, owned, strict=True)])

    @functools.cached_property
    def can_be_batched(self) -> bool:
        """Whether `vmap` leaves its random numbers as they are."""
        names = (name for equation in self.equations for name in equation.inputs)
        return not any(is_rbg(self.types[name]) for name in names)

    def has_runs(self, leaves: Sequence[Any]) -> list[bool]:
        return [jnp.ndim(x) > self.types[name].ndim for x, name in zip(leaves, self.inputs, strict=True)]

    def evaluate(self, inputs: Sequence[Any], apply: Callable[[Equation, list[Any]], list[Any]]) -> list[Any]:
        known = self.constants | dict(zip(self.inputs, inputs, strict=True))
        for equation in self.equations:
            results = apply(equation, [known[name] for name in equation.inputs])
            known.update(zip(equation.outputs, results, strict=True))
        return [known[name] for name in self.outputs]

    def packed(self, outputs: Sequence[Any]) -> Any:
        return jax.tree.unflatten(jax.tree.structure(self.result), outputs)

    @functools.cached_property
    def has_effects(self) -> bool:
        """Whether it does more than return, as `jax.debug.print` does."""
        return any(equation.has_effects for equation in self.equations)

    @functools.cached_property
    def largest_made(self) -> int:
        """The bytes of the largest array that it computes."""
        names = (name for equation in self.equations for name in equation.outputs)
        return max((bytes_in([self.types[name]]) for name in names), default=0)

    def part(
        self, inputs: Sequence[int], equations: Sequence[Equation], outputs: Sequence[int]
    ) -> "Equations":
        """The function of `inputs` that returns the list of `outputs`, without what they do not need."""
        needed, kept = set(outputs), []
        for equation in reversed(equations):
            if equation.has_effects or needed.intersection(equation.outputs):
                needed.update(equation.inputs)
                kept.append(equation)
        constants = {name: self.constants[name] for name in needed & self.constants.keys()}
        result = [self.types[name] for name in outputs]
        return Equations(self.types, constants, list(inputs), kept[::-1], list(outputs), result)

    def split_off_draws(self, count: int) -> tuple["Equations", "Equations"]:
        """Two parts: the random bits that need only the first `count` inputs, and all that follows.

        The second part takes the first's outputs in place of those inputs.
        """
        constant, keyed = set(self.constants), set(self.inputs[:count])
        drawn: set[int] = set()
        early, late = [], []
        for equation in self.equations:
            varying = set(equation.inputs) - constant
            if equation.has_effects or not varying <= keyed:
                late.append(equation)
            elif varying:
                (drawn if equation.primitive.name == "random_bits" else keyed).update(equation.outputs)
                early.append(equation)
            else:
                constant.update(equation.outputs)
                early.append(equation)
                late.append(equation)
        used = [*(name for equation in late for name in equation.inputs), *self.outputs]
        handed = list(dict.fromkeys(name for name in used if name in keyed or name in drawn))
        rest = self.part(handed + self.inputs[count:], late, self.outputs)
        return self.part(self.inputs[:count], early, handed), replace(rest, result=self.result)


def trace(function: Callable[..., Any], *example: Any) -> Equations:
    jaxpr, result = jax.make_jaxpr(function, return_shape=True)(*example)
    return replace(flattened(jaxpr), result=result)


def flattened(jaxpr: Any) -> Equations:
    """With the bodies of its calls in their place."""
    types: list[Any] = []
    constants: dict[int, Any] = {}
    equations: list[Equation] = []

    def new(variable: Any, value: Any = None) -> int:
        if value is not None:
            # A user's NumPy array may be written to later, and then no longer match its fingerprint.
            mutable = variable.aval.shape and not isinstance(value, jax.Array)
            constants[len(types)] = copy.deepcopy(value) if mutable else value
        types.append(variable.aval)
        return len(types) - 1

    def inline(closed: Any, arguments: Sequence[int]) -> list[int]:
        body = getattr(closed, "jaxpr", closed)
        values = map(new, body.constvars, getattr(closed, "consts", ()))
        names = dict(zip([*body.constvars, *body.invars], [*values, *arguments], strict=True))

        def read(variables: Sequence[Any]) -> list[int]:
            return [new(x, x.val) if isinstance(x, Literal) else names[x] for x in variables]

        for one in body.eqns:
            if (param := _BODIES.get(one.primitive.name)) is not None:
                made = inline(one.params[param], read(one.invars))
            else:
                used, made = tuple(read(one.invars)), list(map(new, one.outvars))
                equations.append(Equation(one.primitive, one.params, used, tuple(made), bool(one.effects)))
            names.update(zip(one.outvars, made, strict=True))
        return read(body.outvars)

    inputs = list(map(new, getattr(jaxpr, "jaxpr", jaxpr).invars))
    outputs = inline(jaxpr, inputs)
    return Equations(types, constants, inputs, equations, outputs, None).part(inputs, equations, outputs)


def bytes_in(arrays: Iterable[Any]) -> int:
    return sum(math.prod(x.shape) * x.dtype.itemsize for x in arrays if hasattr(x, "shape"))


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _Kept:
    value: Any


def remembered(function: Callable[..., T]) -> Callable[..., T]:
    """Calls `function` with tracers, just when `jit` would trace it, and keeps the object that it returns."""
    kept = jax.jit(lambda *arguments: _Kept(function(*arguments)))

    def recall(*arguments: Any) -> T:
        with as_edited():
            return kept.trace(*arguments).out_tree.unflatten([]).value

    return recall
