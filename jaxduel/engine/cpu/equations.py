"""A function of one run as a flat list of equations, which can be batched one at a time.

This is the only module that uses `jax.extend`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, jaxprs_in_params

from jaxduel.engine.cpu.reductions import REDUCTIONS, reduce_in_groups
from jaxduel.numerics import threefry

# These broadcast their operands, and `vmap` would move runs to the front to do that.
_ELEMENTWISE = frozenset(
    {"add", "sub", "mul", "div", "rem", "pow", "max", "min", "and", "or", "xor", "select_n"}
    | {"lt", "le", "gt", "ge", "eq", "ne", "shift_left", "shift_right_logical", "shift_right_arithmetic"}
)


class Value(NamedTuple):
    """An array whose runs lie along `axis`, 0 or -1. With no axis, all runs share it."""

    array: Any
    axis: int | None = None

    def along(self, axis: int, runs: int) -> Array:
        if self.axis is not None:
            return jnp.moveaxis(self.array, self.axis, axis)
        return jax.vmap(lambda: self.array, axis_size=runs, out_axes=axis)()


class Equations:
    """A traced function. Its inputs and outputs are the leaves of its arguments and its result.

    Attributes:
        result: The shapes and types of what the function returns.
        has_effects: Whether it does more than return, as `jax.debug.print` does.
    """

    def __init__(self, function: Callable[..., Any], *example: Any) -> None:
        nested, self.result = jax.make_jaxpr(function, return_shape=True)(*example)
        flat = jax.make_jaxpr(lambda *leaves: _inline(nested, leaves))(*jax.tree.leaves(example))
        self.has_effects = bool(flat.effects)
        self._constants = dict(zip(flat.jaxpr.constvars, map(Value, flat.consts), strict=True))
        self._inputs, self._equations = list(flat.jaxpr.invars), list(flat.jaxpr.eqns)
        self._outputs = list(flat.jaxpr.outvars)

    def __call__(self, inputs: Sequence[Value], store: Callable[[Any], Any]) -> list[Value]:
        """Evaluates for all runs.

        Values that XLA should compute once pass through `store`: derived keys, and rows read from
        a table. It would otherwise fuse their arithmetic with the indexing, and not vectorise it.
        """

        def apply(equation: JaxprEqn, values: list[Value]) -> list[Value]:
            if (drawn := _draw_unrolled(equation, values)) is not None:
                return [Value(store(drawn) if isinstance(drawn, threefry.Key) else drawn, -1)]
            name, axes = equation.primitive.name, equation.params.get("axes", ())
            if name in REDUCTIONS and values[0].axis == -1 and len(axes) == 1:
                return [Value(reduce_in_groups(name, values[0].array, axes[0], store), -1)]
            results = _apply_batched(equation, values)
            if _reads(equation) and values[0].axis == 0 and math.prod(_shape(equation.outvars[0])) > 1:
                return [Value(store(result.array), result.axis) for result in results]
            return results

        known = self._constants | dict(zip(self._inputs, inputs, strict=True))
        return list(map(_wrapped, _evaluate(self._equations, known, self._outputs, apply)))

    @property
    def output_size(self) -> int:
        return sum(math.prod(_shape(name)) for name in self._outputs)

    @property
    def largest_value(self) -> int:
        """The bytes of the largest array that it computes."""
        made = (name.aval for equation in self._equations for name in equation.outvars)
        return max((math.prod(x.shape) * x.dtype.itemsize for x in made if hasattr(x, "shape")), default=0)

    def tables(self) -> list[bool]:
        """For each input, whether it is written to by index."""
        written = {id(equation.invars[0]) for equation in self._equations if _writes(equation)}
        return [id(name) in written for name in self._inputs]

    def split_off_draws(self, count: int) -> tuple["Equations", "Equations"]:
        """Two parts: the random bits that need only the first `count` inputs, and all that follows.

        The second part takes the first's outputs in place of those inputs.
        """
        constant, keyed = set(self._constants), set(self._inputs[:count])
        drawn: set[Any] = set()
        early, late = [], []
        for equation in self._equations:
            inputs = {name for name in equation.invars if not isinstance(name, Literal)}
            if inputs <= constant:
                constant.update(equation.outvars)
                early.append(equation)
                late.append(equation)
            elif inputs - constant <= keyed:
                (drawn if equation.primitive.name == "random_bits" else keyed).update(equation.outvars)
                early.append(equation)
            else:
                late.append(equation)
        used = [*(name for equation in late for name in equation.invars), *self._outputs]
        made_early = keyed | drawn
        handed = list(dict.fromkeys(n for n in used if not isinstance(n, Literal) and n in made_early))
        return (
            self._part(self._inputs[:count], early, handed),
            self._part(handed + self._inputs[count:], late, self._outputs),
        )

    def _part(self, inputs: list[Any], equations: list[JaxprEqn], outputs: list[Any]) -> "Equations":
        part = object.__new__(Equations)
        vars(part).update(vars(self), _inputs=inputs, _equations=equations, _outputs=outputs)
        return part


def primitives_in(jaxpr: Jaxpr) -> set[str]:
    """The names of all that it applies, in its calls, branches and loops too."""
    inner = (primitives_in(one) for equation in jaxpr.eqns for one in jaxprs_in_params(equation.params))
    return {equation.primitive.name for equation in jaxpr.eqns}.union(*inner)


def _evaluate(
    equations: Sequence[JaxprEqn],
    known: dict[Any, Value],
    wanted: Sequence[Any],
    apply: Callable[[JaxprEqn, list[Value]], list[Value]],
) -> list[Value]:
    def read(name: Any) -> Value:
        return Value(name.val) if isinstance(name, Literal) else known[name]

    for equation in equations:
        known.update(zip(equation.outvars, apply(equation, list(map(read, equation.invars))), strict=True))
    return list(map(read, wanted))


def _inline(traced: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
    """Evaluates `traced`, going inside its calls of `jit`."""

    def apply(equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
        arrays = [value.array for value in inputs]
        nested = equation.primitive.name == "jit"
        return list(
            map(Value, _inline(equation.params["jaxpr"], arrays) if nested else _bind(equation, arrays))
        )

    names, values = [*traced.jaxpr.constvars, *traced.jaxpr.invars], [*traced.consts, *arguments]
    known = dict(zip(names, map(Value, values), strict=True))
    return [value.array for value in _evaluate(traced.jaxpr.eqns, known, traced.jaxpr.outvars, apply)]


def _apply_batched(equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
    """Runs an equation for all runs. They end on the last axis, except in a table written by index."""
    inputs = list(map(_wrapped, inputs))
    arrays, axes = [value.array for value in inputs], [value.axis for value in inputs]
    runs = next((value.array.shape[value.axis] for value in inputs if value.axis is not None), None)
    if runs is None:
        return list(map(Value, _bind(equation, arrays)))
    if equation.primitive.name in _ELEMENTWISE:
        shape = (*_shape(equation.outvars[0]), runs)
        return [Value(_bind(equation, [jnp.broadcast_to(v.along(-1, runs), shape) for v in inputs])[0], -1)]
    if equation.primitive.name == "reshape" and equation.params["dimensions"] is None and axes == [-1]:
        return [Value(arrays[0].reshape(*_shape(equation.outvars[0]), runs), -1)]
    axis = 0 if _writes(equation) else -1
    return [Value(x, axis) for x in jax.vmap(lambda *one: _bind(equation, one), axes, axis)(*arrays)]


def _draw_unrolled(equation: JaxprEqn, inputs: list[Value]) -> Array | threefry.Key | None:
    """The result of an equation on one key a run, if the unrolled generator gives the same bits."""
    name, params = equation.primitive.name, equation.params
    if name not in ("random_fold_in", "random_split", "random_bits") or any(map(_shape, equation.invars)):
        return None
    if inputs[0].axis is None or (key := threefry.unwrap(inputs[0].array)) is None:
        return None
    if name == "random_fold_in":
        return threefry.fold_in(key, inputs[1].array)
    if name == "random_split":
        return threefry.split(key, params["shape"])
    one_word = params["bit_width"] == 32 and params.get("num_streams", 1) == 1
    return threefry.bits(key, params["shape"]) if one_word else None


def _bind(equation: JaxprEqn, arrays: Sequence[Any]) -> list[Any]:
    primitive = equation.primitive
    outputs = primitive.bind(*arrays, **primitive.get_bind_params(equation.params))
    return outputs if primitive.multiple_results else [outputs]


def _wrapped(value: Value) -> Value:
    return Value(value.array.wrap(), value.axis) if isinstance(value.array, threefry.Key) else value


def _shape(name: Any) -> tuple[int, ...]:
    return name.aval.shape


def _writes(equation: JaxprEqn) -> bool:
    return equation.primitive.name.startswith(("scatter", "dynamic_update_slice"))


def _reads(equation: JaxprEqn) -> bool:
    return equation.primitive.name in ("gather", "dynamic_slice")
