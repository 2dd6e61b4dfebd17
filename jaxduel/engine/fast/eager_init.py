"""Runs a traced function one equation at a time, with its constants passed as arguments.

This is for a learner's `init`, which takes the horizon as a Python int. Compiled whole, it would be compiled
again for each horizon. Compiled by equation, horizons share all their programs, and learners share most.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine.fast.compiler import Compiler, as_types
from jaxduel.engine.fast.jaxprs import Equation, FlatJaxpr
from jaxduel.engine.host import BYTES_QUICK_TO_COPY
from jaxduel.numerics.pytree import is_key


def _broadcast(x: np.ndarray, shape: tuple[int, ...], params: dict[str, Any]) -> np.ndarray:
    kept = params["broadcast_dimensions"]
    new_axes = tuple(axis for axis in range(len(shape)) if axis not in kept)
    return np.broadcast_to(np.expand_dims(x.transpose(np.argsort(kept).astype(int)), new_axes), shape)


# These only move numbers, so NumPy does them exactly, and with nothing to compile.
_MOVES: dict[str, Callable[[np.ndarray, tuple[int, ...], dict[str, Any]], np.ndarray]] = {
    "broadcast_in_dim": _broadcast,
    "squeeze": lambda x, shape, _: x.reshape(shape),
    "transpose": lambda x, _, params: x.transpose(params["permutation"]),
}


def call_by_equation(
    compiler: Compiler, function: FlatJaxpr, *arguments: Any, runs: int = 1, as_a_whole: bool = False
) -> Any:
    """Returns `function(*arguments)` as arrays of JAX or NumPy, which may share memory with the arguments.

    Args:
        runs: The width of the batch that `function` starts.
    """
    pieces = _pieces(function)

    def apply(equation: Equation, inputs: list[Any]) -> list[Any]:
        piece = pieces[id(equation)]
        move = _MOVES.get(equation.primitive.name)
        is_costly_to_copy = compiler.device.platform != "cpu" and piece.largest_array > BYTES_QUICK_TO_COPY
        if move is None or is_key(piece.types[0]) or is_costly_to_copy:
            # Optimised code may round floats differently. So whether to optimise is decided by the size
            # for one run, which is the same in a wide batch and in a narrow one.
            result = piece.types[-1]
            is_batch_of_floats = jnp.issubdtype(result.dtype, jnp.inexact) and runs in result.shape
            return compiler.compile_jaxpr(piece, runs=runs if is_batch_of_floats else 1)(inputs)
        return [move(np.asarray(inputs[0], piece.types[0].dtype), piece.types[-1].shape, equation.params)]

    if not as_a_whole and _can_be_split(function):
        with jax.debug_infs(False):  # A later piece may mask an earlier one's infinity.
            found = function.evaluate(jax.tree.leaves(arguments), apply)
    else:
        found = jax.tree.leaves(compiler.compile_jaxpr(function, optimise=as_a_whole)(*arguments))
    return function.unflatten(as_types(found, jax.tree.leaves(function.result)))


def _can_be_split(function: FlatJaxpr) -> bool:
    """False if it has effects, or has 64-bit numbers that JAX would narrow when they became arguments."""
    if function.has_effects:
        return False
    dtypes = {kind.dtype for kind in function.types if not is_key(kind)}
    return all(jax.dtypes.canonicalize_dtype(dtype) == dtype for dtype in dtypes)


@functools.lru_cache(maxsize=64)
def _pieces(function: FlatJaxpr) -> dict[int, FlatJaxpr]:
    """Makes each equation a function of its own, found by the equation's `id`."""

    def alone(one: Equation) -> FlatJaxpr:
        types = [function.types[name] for name in one.inputs + one.outputs]
        inputs, outputs = [*range(len(one.inputs))], [*range(len(one.inputs), len(types))]
        renamed = one._replace(inputs=tuple(inputs), outputs=tuple(outputs))
        return FlatJaxpr(types, {}, inputs, [renamed], outputs, types[len(inputs) :])

    return {id(one): alone(one) for one in function.equations}
