"""A version of `vmap` that keeps the runs on the last axis, by batching one equation at a time.

A CPU can then use its vector registers for sums over arms. `vmap` would move the runs to the first axis.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxduel.engine.fast.cpu import threefry
from jaxduel.engine.fast.cpu.reductions import REDUCTIONS, reduce_in_groups
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr, flattened
from jaxduel.numerics.hints import BARRIER
from jaxduel.numerics.pytree import is_key, vary_together

_ELEMENTWISE = frozenset(
    """
    abs add and ceil convert_element_type div eq exp floor ge gt integer_pow le log log1p lt max min mul ne
    neg not or pow rem rsqrt select_n shift_left shift_right_arithmetic shift_right_logical sign sqrt sub xor
    """.split()  # noqa: SIM905
)


class Value(NamedTuple):
    """An array whose runs lie along `axis`, 0 or -1. If `axis` is None, all runs share it."""

    array: Any
    axis: int | None = None

    def along(self, axis: int, runs: int) -> Array:
        """Returns the array with the runs along `axis`, broadcasting it if they share it."""
        if self.axis == axis:
            return self.array
        if self.axis is not None:
            return jnp.moveaxis(self.array, self.axis, axis)
        return jax.vmap(lambda: self.array, axis_size=runs, out_axes=axis)()


def vmap_last_axis(function: FlatJaxpr, inputs: Sequence[Value], store: Callable[[Any], Any]) -> list[Value]:
    """Evaluates a function of one run for all runs.

    Args:
        store: Puts a fusion barrier after a value. It is applied to derived keys, to rows read from a table,
            and wherever the code calls `fusion_barrier`. XLA would otherwise fuse their arithmetic with the
            indexing that follows, and not vectorise it.
    """

    def apply(equation: Equation, operands: list[Any]) -> list[Value]:
        values = [x if isinstance(x, Value) else Value(x) for x in operands]
        shapes = [getattr(function.types[name], "shape", ()) for name in equation.inputs + equation.outputs]
        if not any(shapes[: len(values)]) and (drawn := _draw_unrolled(equation, values)) is not None:
            return [Value(_stored_key(drawn, store) if isinstance(drawn, threefry.Key) else drawn, -1)]
        name, axes = equation.primitive.name, equation.params.get("axes", ())
        if name == "name" and equation.params["name"] == BARRIER:
            return [Value(store(values[0].array), values[0].axis)]
        if name in REDUCTIONS and values[0].axis == -1 and len(axes) == 1:
            return [Value(reduce_in_groups(name, values[0].array, axes[0], store), -1)]
        if (
            name == "while"
            and (looped := _batched_while(equation, list(map(_wrapped, values)), store)) is not None
        ):
            return looped
        results = _apply_batched(equation, list(map(_wrapped, values)), shapes[-1])
        if _reads(equation) and values[0].axis == 0 and math.prod(shapes[-1]) > 1:
            return [Value(store(result.array), result.axis) for result in results]
        return results

    return list(map(_wrapped, function.evaluate(inputs, apply)))


def written_by_index(function: FlatJaxpr) -> list[bool]:
    """For each input, whether it is written to by index. XLA does that in place if the runs come first."""
    written = {equation.inputs[0] for equation in function.equations if _writes(equation)}
    return [name in written for name in function.inputs]


def _apply_batched(equation: Equation, inputs: list[Value], shape: tuple[int, ...]) -> list[Value]:
    """Batches an equation whose result has this shape. Runs end up last, unless it writes to a table."""
    arrays, axes = [value.array for value in inputs], [value.axis for value in inputs]
    runs = next((value.array.shape[value.axis] for value in inputs if value.axis is not None), None)
    name, params = equation.primitive.name, equation.params
    if runs is None:
        return list(map(Value, equation.bind(arrays)))
    if name in _ELEMENTWISE:
        return [Value(equation.bind([_broadcast_operand(value, (*shape, runs)) for value in inputs])[0], -1)]
    if (
        name in ("reshape", "squeeze")
        and axes == [-1]
        and (name == "squeeze" or params["dimensions"] is None)
    ):
        return [Value(lax.reshape(arrays[0], (*shape, runs)), -1)]
    if name == "broadcast_in_dim" and axes == [-1]:
        kept = (*params["broadcast_dimensions"], len(shape))
        return [Value(lax.broadcast_in_dim(arrays[0], (*shape, runs), kept), -1)]
    axis = 0 if _writes(equation) else -1
    return [Value(x, axis) for x in jax.vmap(lambda *one: equation.bind(one), axes, axis)(*arrays)]


def _batched_while(
    equation: Equation, inputs: list[Value], store: Callable[[Any], Any]
) -> list[Value] | None:
    """Batches a `while` loop so that it costs nothing if no run enters it, where `vmap` would copy its carry.

    Returns None, to leave it to `vmap`, if all runs take the same steps or the loop writes to a table.
    """
    test, body = (flattened(equation.params[f"{part}_jaxpr"]) for part in ("cond", "body"))
    for_test, for_body = (equation.params[f"{part}_nconsts"] for part in ("cond", "body"))
    tested, given, first = inputs[:for_test], inputs[for_test:][:for_body], inputs[for_test + for_body :]
    read = {name for one in test.equations for name in one.inputs} | set(test.outputs)
    per_run = [
        x for x, name in zip(tested + first, test.inputs, strict=True) if name in read and x.axis is not None
    ]
    if not per_run or any(written_by_index(body)) or any(is_key(x.array) for x in first):
        return None
    runs = per_run[0].array.shape[per_run[0].axis]

    def call(function: FlatJaxpr, constants: list[Value], carry: list[Array]) -> list[Array]:
        return [
            x.along(-1, runs)
            for x in vmap_last_axis(function, constants + [Value(x, -1) for x in carry], store)
        ]

    def step(now: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        due, carry = now
        pairs = zip(call(body, given, carry), carry, strict=True)
        carry = [lax.select(_broadcast_operand(Value(due, -1), old.shape), new, old) for new, old in pairs]
        return *call(test, tested, carry), carry  # type: ignore[return-value]

    carry = [x.along(-1, runs) for x in first]
    _, last = lax.while_loop(
        lambda now: now[0].any(),
        step,
        vary_together((*call(test, tested, carry), carry), [x.array for x in inputs]),
    )
    return [Value(x, -1) for x in last]


def _broadcast_operand(value: Value, shape: tuple[int, ...]) -> Array:
    """Broadcasts an operand of an elementwise equation to `shape`, whose last axis is the runs."""
    if value.axis is None:
        return lax.broadcast_in_dim(value.array, shape, range(jnp.ndim(value.array)))
    array = value.along(-1, shape[-1])
    if array.shape == shape:
        return array
    return lax.broadcast_in_dim(array, shape, range(len(shape) - array.ndim, len(shape)))


def _draw_unrolled(equation: Equation, inputs: list[Value]) -> Array | threefry.Key | None:
    """Evaluates a random operation with the unrolled generator, or returns None if that cannot do it."""
    name, params = equation.primitive.name, equation.params
    if name not in ("random_fold_in", "random_split", "random_bits"):
        return None
    if inputs[0].axis is None or (key := threefry.unwrap(inputs[0].array)) is None:
        return None
    if name == "random_fold_in":
        return threefry.fold_in(key, inputs[1].array)
    if name == "random_split":
        return threefry.split(key, params["shape"])
    one_word = params["bit_width"] == 32 and params.get("num_streams", 1) == 1
    return threefry.bits(key, params["shape"]) if one_word else None


def _stored_key(key: threefry.Key, store: Callable[[Any], Any]) -> threefry.Key:
    """Stores a key's two words as one complex number. Stored apart, XLA would compute the hash for each."""
    both = store(lax.complex(*(lax.bitcast_convert_type(word, jnp.float32) for word in key)))
    return threefry.Key(*(lax.bitcast_convert_type(x, jnp.uint32) for x in (lax.real(both), lax.imag(both))))


def _wrapped(value: Any) -> Value:
    """Returns a `Value` that holds an ordinary JAX array, given a constant or an unrolled key."""
    if not isinstance(value, Value):
        return Value(value)
    return Value(value.array.wrap(), value.axis) if isinstance(value.array, threefry.Key) else value


def _writes(equation: Equation) -> bool:
    return equation.primitive.name.startswith(("scatter", "dynamic_update_slice"))


def _reads(equation: Equation) -> bool:
    return equation.primitive.name in ("gather", "dynamic_slice")
