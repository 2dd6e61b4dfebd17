"""A version of `vmap` that keeps the runs on the last axis, by batching one equation at a time.

A CPU can then use its vector registers for sums over arms. `vmap` would move the runs to the first axis.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxduel.engine.fast.branches import is_any_run
from jaxduel.engine.fast.cpu import tables, threefry
from jaxduel.engine.fast.cpu.control_flow import batched_cond, batched_while
from jaxduel.engine.fast.cpu.reductions import (
    EXTREMES,
    REDUCTIONS,
    Store,
    index_of_extreme,
    reduce_in_groups,
    reduce_together,
)
from jaxduel.engine.fast.cpu.values import Value, runs_in
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr
from jaxduel.numerics.hints import BARRIER, RUNS_FIRST

_ELEMENTWISE = frozenset(
    """
    abs add and ceil convert_element_type div eq exp floor ge gt integer_pow le log log1p lt max min mul ne
    neg not or pow rem rsqrt select_n shift_left shift_right_arithmetic shift_right_logical sign sqrt sub xor
    """.split()  # noqa: SIM905
)
_FEW_NUMBERS = 3
_CONTROL_FLOW = {"cond": batched_cond, "while": batched_while}


def vmap_last_axis(function: FlatJaxpr, inputs: Sequence[Value], store: Store) -> list[Value]:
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
        if name == "name" and equation.params["name"] == RUNS_FIRST:
            return values
        if name in REDUCTIONS and values[0].axis == -1 and len(axes) == 1:
            reduced = reduce_in_groups(name, values[0].array, axes[0], store)
            return [Value(store(reduced) if math.prod(shapes[-1]) > _FEW_NUMBERS else reduced, -1)]
        if name in EXTREMES and values[0].axis == -1:
            dtype = equation.params["index_dtype"]
            return [Value(index_of_extreme(name, values[0].array, axes[0], dtype, store), -1)]
        if name == "reduce" and (joint := _joint_reduction(equation, values, store)) is not None:
            return joint
        if is_any_run(equation):
            return [Value(jnp.any(values[0].array))]
        if name in _CONTROL_FLOW:
            batched = partial(vmap_last_axis, store=store)
            if (results := _CONTROL_FLOW[name](equation, list(map(_wrapped, values)), batched)) is not None:
                return results
        results = _apply_batched(equation, list(map(_wrapped, values)), shapes[-1])
        if tables.reads(equation) and values[0].axis == 0 and math.prod(shapes[-1]) > 1:
            return [Value(store(result.array), result.axis) for result in results]
        return results

    return list(map(_wrapped, function.evaluate(inputs, apply)))


def _apply_batched(equation: Equation, inputs: list[Value], shape: tuple[int, ...]) -> list[Value]:
    """Batches an equation whose result has this shape. Runs end up last, unless it writes to a table."""
    arrays, axes = [value.array for value in inputs], [value.axis for value in inputs]
    runs = runs_in(inputs)
    name, params = equation.primitive.name, equation.params
    if runs is None:
        return list(map(Value, equation.bind(arrays)))
    if name in _ELEMENTWISE:
        return [Value(equation.bind([value.broadcast((*shape, runs)) for value in inputs])[0], -1)]
    if (
        name in ("reshape", "squeeze")
        and axes == [-1]
        and (name == "squeeze" or params["dimensions"] is None)
    ):
        return [Value(lax.reshape(arrays[0], (*shape, runs)), -1)]
    if name == "broadcast_in_dim" and axes == [-1]:
        kept = (*params["broadcast_dimensions"], len(shape))
        return [Value(lax.broadcast_in_dim(arrays[0], (*shape, runs), kept), -1)]
    if tables.writes_entries(equation) and axes[0] != 0:
        return [tables.batched_write(equation, inputs, runs)]
    axis = 0 if tables.writes(equation) else -1
    return [Value(x, axis) for x in jax.vmap(lambda *one: equation.bind(one), axes, axis)(*arrays)]


def _joint_reduction(equation: Equation, inputs: list[Value], store: Store) -> list[Value] | None:
    """Batches a `lax.reduce` of several arrays along one axis, or returns None for any other."""
    terms, initial = inputs[: len(equation.outputs)], inputs[len(equation.outputs) :]
    if (runs := runs_in(terms)) is None or runs_in(initial) or len(equation.params["dimensions"]) != 1:
        return None

    def reduce(arrays: list[Array], axis: int) -> list[Array]:
        along_axis = equation._replace(params=equation.params | {"dimensions": (axis,)})
        return along_axis.bind([*arrays, *(x.array for x in initial)])

    def combine(a: list[Array], b: list[Array]) -> list[Array]:
        return reduce([jnp.stack(pair) for pair in zip(a, b, strict=True)], 0)

    arrays = [x.along(-1, runs) for x in terms]
    return [
        Value(x, -1)
        for x in reduce_together(reduce, combine, arrays, equation.params["dimensions"][0], store)
    ]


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


def _stored_key(key: threefry.Key, store: Store) -> threefry.Key:
    """Stores a key's two words as one complex number. Stored apart, XLA would compute the hash for each."""
    both = store(lax.complex(*(lax.bitcast_convert_type(word, jnp.float32) for word in key)))
    return threefry.Key(*(lax.bitcast_convert_type(x, jnp.uint32) for x in (lax.real(both), lax.imag(both))))


def _wrapped(value: Any) -> Value:
    """Returns a `Value` that holds an ordinary JAX array, given a constant or an unrolled key."""
    if not isinstance(value, Value):
        return Value(value)
    return Value(value.array.wrap(), value.axis) if isinstance(value.array, threefry.Key) else value
