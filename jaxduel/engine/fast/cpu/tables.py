"""Chooses where the runs lie in an array that is written by index, and batches the writes.

An array that is only ever indexed keeps the runs first, so that one run's row lies together in memory. If
the round also computes with the whole array, the runs come last, as in any other, and it is never transposed.
"""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax
from jax.lax import GatherScatterMode

from jaxduel.engine.fast.cpu.values import Value
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr, flattened
from jaxduel.numerics.hints import RUNS_FIRST

_MOST_COMPARISONS = 64
"""A write is done with a mask if it has no more entries times indices than this."""
_COMBINE = {
    "scatter": lambda _, new: new,
    "scatter-add": lax.add,
    "scatter-sub": lax.sub,
    "scatter-mul": lax.mul,
    "scatter-min": lax.min,
    "scatter-max": lax.max,
}


def writes(equation: Equation) -> bool:
    return equation.primitive.name.startswith(("scatter", "dynamic_update_slice"))


def reads(equation: Equation) -> bool:
    return equation.primitive.name in ("gather", "dynamic_slice")


def keep_runs_first(*functions_and_inputs: tuple[FlatJaxpr, int]) -> bool:
    """Whether an array should keep the runs first, given the functions that take it and its place in each."""
    uses = set().union(*(_uses(function, function.inputs[at]) for function, at in functions_and_inputs))
    return "needs runs first" in uses or ("writes entries" in uses and "reads all" not in uses)


def _uses(function: FlatJaxpr, variable: int) -> set[str]:
    """Says how a function uses an array, and the later versions of it."""
    versions, uses = {variable}, set()
    for one in function.equations:
        places = [at for at, name in enumerate(one.inputs) if name in versions]
        if not places or (reads(one) and places == [0]):
            continue
        if writes(one) and places == [0] and not is_small_write(function, one):
            uses.add("writes entries" if writes_entries(one) else "needs runs first")
            versions.update(one.outputs)
        elif one.primitive.name == "name" and one.params["name"] == RUNS_FIRST:
            uses.add("needs runs first")
        elif one.primitive.name == "cond":
            branches = list(map(flattened, one.params["branches"]))
            for branch in branches:
                uses.update(*(_uses(branch, branch.inputs[at - 1]) for at in places))
            kept = {branches[0].inputs[at - 1] for at in places}
            versions.update(x for x, own in zip(one.outputs, branches[0].outputs, strict=True) if own in kept)
        elif one.primitive.name == "while":
            body, skipped = flattened(one.params["body_jaxpr"]), one.params["cond_nconsts"]
            uses.update(*(_uses(body, body.inputs[at - skipped]) for at in places if at >= skipped))
        else:
            uses.add("reads all")
    return uses


def writes_entries(equation: Equation) -> bool:
    """Whether it writes single entries, with an index for every axis, as `table.at[i, j].add(1)` does."""
    if equation.primitive.name not in _COMBINE or equation.params["mode"] == GatherScatterMode.CLIP:
        return False
    numbers = equation.params["dimension_numbers"]
    axes = tuple(range(len(numbers.inserted_window_dims)))
    is_plain = not numbers.update_window_dims and not numbers.operand_batching_dims
    return is_plain and bool(axes) and tuple(numbers.scatter_dims_to_operand_dims) == axes


def is_small_write(function: FlatJaxpr, equation: Equation) -> bool:
    """Whether `batched_write` will do it with masks."""
    if not writes_entries(equation):
        return False
    table, _, values = (function.types[name] for name in equation.inputs)
    return table.size * values.size <= _MOST_COMPARISONS


def batched_write(equation: Equation, inputs: list[Value], runs: int) -> Value:
    """Batches an equation that `writes_entries`, and keeps the runs last. `vmap` would move them first."""
    table, indices, values = (x.along(-1, runs) for x in inputs)
    *shape, _ = table.shape
    indices, values = indices.reshape(-1, len(shape), runs), values.reshape(-1, runs)
    if math.prod(shape) * len(values) <= _MOST_COMPARISONS:
        for index, value in zip(indices, values, strict=True):
            written = _COMBINE[equation.primitive.name](table, lax.broadcast(value, shape))
            table = lax.select(_mask_of(index, table.shape), written, table)
        return Value(table, -1)

    numbers = lax.broadcasted_iota(jnp.int32, (len(indices), 1, runs), 2)
    indices = jnp.concatenate([indices.astype(jnp.int32), numbers], 1).swapaxes(1, 2)
    axes = tuple(range(table.ndim))
    params = {"dimension_numbers": lax.ScatterDimensionNumbers((), axes, axes), "indices_are_sorted": False}
    return Value(equation._replace(params=equation.params | params).bind([table, indices, values])[0], -1)


def _mask_of(index: Array, shape: tuple[int, ...]) -> Array:
    """Given an index for each run, as [axes, runs], returns a mask that is true there."""
    masks = [
        lax.broadcasted_iota(jnp.int32, shape, axis) == lax.broadcast(own.astype(jnp.int32), shape[:-1])
        for axis, own in enumerate(index)
    ]
    return functools.reduce(lax.bitwise_and, masks)
