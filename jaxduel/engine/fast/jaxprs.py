"""`FlatJaxpr`: a traced function as a flat list of equations, which can be batched, split and hashed."""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Literal, Primitive

from jaxduel.numerics.pytree import is_rbg
from jaxduel.problem.memory import bytes_in
from jaxduel.provenance.trace_hashes import BODIES

T = TypeVar("T")

RUNS = "jaxduel_runs"
"""The name of the axis in `FlatJaxpr.vmapped`."""


class Equation(NamedTuple):
    """One primitive operation. Its inputs and outputs are the numbers of variables."""

    primitive: Primitive
    params: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    has_effects: bool

    def bind(self, arrays: Sequence[Any]) -> list[Any]:
        results = self.primitive.bind(*arrays, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


Apply = Callable[[Equation, list[Any]], list[Any]]
"""Evaluates an equation on its inputs."""


@dataclass(frozen=True, eq=False)
class FlatJaxpr:
    """A jaxpr whose calls are inlined and whose variables are numbered. It is called like the function.

    Attributes:
        types: The shape and type of each variable.
        inputs, outputs: The variables that hold the leaves of the arguments and of the result.
        result: The shapes and types of what the function returns, as a pytree.
    """

    types: list[Any]
    constants: dict[int, Any]
    inputs: list[int]
    equations: list[Equation]
    outputs: list[int]
    result: Any

    def __call__(self, *arguments: Any) -> Any:
        return self.unflatten(self.evaluate(jax.tree.leaves(arguments), Equation.bind))

    def vmapped(self, *arguments: Any, apply: Apply = Equation.bind) -> Any:
        """Applies `vmap` over the leaves that have one more axis than was traced. The others are shared."""
        leaves = jax.tree.leaves(arguments)
        axes = tuple(0 if batched else None for batched in self.are_batched(leaves))
        return self.unflatten(jax.vmap(lambda *one: self.evaluate(one, apply), axes, axis_name=RUNS)(*leaves))

    def are_batched(self, leaves: Sequence[Any]) -> list[bool]:
        return [jnp.ndim(x) > self.types[name].ndim for x, name in zip(leaves, self.inputs, strict=True)]

    @functools.cached_property
    def uses_rbg_keys(self) -> bool:
        """Whether it uses a kind of key that gives other numbers under `vmap`, even in a loop or a branch."""
        inner = (flattened(one) for equation in self.equations for one in inner_jaxprs(equation))
        return any(map(is_rbg, self.types)) or any(one.uses_rbg_keys for one in inner)

    def evaluate(self, inputs: Sequence[Any], apply: Apply) -> list[Any]:
        """Runs the equations in order, each by `apply`, and returns the flat list of outputs."""
        known = self.constants | dict(zip(self.inputs, inputs, strict=True))
        for equation in self.equations:
            results = apply(equation, [known[name] for name in equation.inputs])
            known.update(zip(equation.outputs, results, strict=True))
        return [known[name] for name in self.outputs]

    def unflatten(self, outputs: Sequence[Any]) -> Any:
        """Puts a flat list of outputs into the structure of the result."""
        return jax.tree.unflatten(jax.tree.structure(self.result), outputs)

    @functools.cached_property
    def has_effects(self) -> bool:
        """Whether it has side effects, as `jax.debug.print` does."""
        return any(equation.has_effects for equation in self.equations)

    @functools.cached_property
    def largest_array(self) -> int:
        """The bytes of the largest array that it computes."""
        names = (name for equation in self.equations for name in equation.outputs)
        return max((bytes_in([self.types[name]]) for name in names), default=0)

    def part(
        self, inputs: Sequence[int], equations: Sequence[Equation], outputs: Sequence[int]
    ) -> "FlatJaxpr":
        """Returns the function from `inputs` to the list of `outputs`, with only the equations it needs."""
        given, needed, kept = set(inputs), set(outputs), []
        for equation in reversed(equations):
            if equation.has_effects or needed.intersection(equation.outputs) - given:
                needed.update(equation.inputs)
                kept.append(equation)
        constants = {name: self.constants[name] for name in needed & self.constants.keys()}
        result = [self.types[name] for name in outputs]
        return FlatJaxpr(self.types, constants, list(inputs), kept[::-1], list(outputs), result)

    def split_at_second_result(self) -> tuple["FlatJaxpr", "FlatJaxpr"]:
        """Splits a function that returns (a, b), where a is computed from b, into one function for each.

        Both take all the inputs. The function for a then also takes b.
        """
        a, b = self.result
        count = len(jax.tree.leaves(a))
        of_a, of_b = self.outputs[:count], self.outputs[count:]
        computed = {name for equation in self.equations for name in equation.outputs}
        types, inputs = list(self.types), list(self.inputs)
        for name in of_b:
            if name in computed and name not in inputs:
                inputs.append(name)
            else:  # The value is already at hand, so this input is a new variable that nothing reads.
                inputs.append(len(types))
                types.append(self.types[name])
        for_a = replace(self, types=types).part(inputs, self.equations, of_a)
        return replace(for_a, result=a), replace(self.part(self.inputs, self.equations, of_b), result=b)

    def split_off_draws(self, count: int) -> tuple["FlatJaxpr", "FlatJaxpr"]:
        """Splits it into the random bits that need only the first `count` inputs, and all the rest.

        The second function takes the outputs of the first in place of those inputs.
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


def trace(function: Callable[..., Any], *example: Any) -> FlatJaxpr:
    """Traces a function on example arguments, which may be shapes and types."""
    jaxpr, result = jax.make_jaxpr(function, return_shape=True)(*example)
    return replace(flattened(jaxpr), result=result)


def flattened(jaxpr: Any) -> FlatJaxpr:
    """Converts one of JAX's jaxprs, and inlines the functions that it calls.

    Custom derivatives are dropped, because a `FlatJaxpr` is never differentiated.
    """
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
            if (param := BODIES.get(one.primitive.name)) is not None:
                made = inline(one.params[param], read(one.invars))
            else:
                used, made = tuple(read(one.invars)), list(map(new, one.outvars))
                equations.append(Equation(one.primitive, one.params, used, tuple(made), bool(one.effects)))
            names.update(zip(one.outvars, made, strict=True))
        return read(body.outvars)

    inputs = list(map(new, getattr(jaxpr, "jaxpr", jaxpr).invars))
    outputs = inline(jaxpr, inputs)
    return FlatJaxpr(types, constants, inputs, equations, outputs, None).part(inputs, equations, outputs)


def inner_jaxprs(equation: Equation) -> list[Any]:
    values = (x for one in equation.params.values() for x in (one if isinstance(one, tuple) else [one]))
    return [x for x in values if isinstance(x, ClosedJaxpr)]


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _StaticResult:
    value: Any


def cache_by_avals(function: Callable[..., T]) -> Callable[..., T]:
    """Caches what `function` returns by the shapes and types of its arguments, which it gets as tracers.

    This uses `jit`'s own cache of traces, so `function` is called again exactly when `jit` would retrace it.
    If the arguments hold a user's code, its `TraceHash` must be among them.
    """
    jitted = jax.jit(lambda *arguments: _StaticResult(function(*arguments)))

    def cached(*arguments: Any) -> T:
        return jitted.trace(*arguments).out_tree.unflatten([]).value

    return cached
