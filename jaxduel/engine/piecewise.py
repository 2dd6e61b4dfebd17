"""Runs a traced function an equation at a time, with its constants as arguments.

Functions that are alike then share most of their programs, and those that differ only in numbers share all.
That is how `init` takes the horizon as a Python int, and yet is not compiled again for another.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxduel.engine.equations import Equation, Equations
from jaxduel.engine.host import copied_to
from jaxduel.engine.programs import Compiler, as_types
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


def call_piecewise(compiler: Compiler, function: Equations, *arguments: Any) -> Any:
    """Each array that it returns is a new one on the compiler's device, so it can be donated."""
    pieces = _pieces(function)

    def apply(equation: Equation, inputs: list[Any]) -> list[Any]:
        piece = pieces[id(equation)]
        if (move := _MOVES.get(equation.primitive.name)) is None or is_key(piece.types[0]):
            return compiler.whole(piece)(inputs)
        return [move(np.asarray(inputs[0], piece.types[0].dtype), piece.types[-1].shape, equation.params)]

    if _comes_apart(function):
        with jax.debug_infs(False):  # A later piece may mask an earlier one's infinity.
            found = function.evaluate(jax.tree.leaves(arguments), apply)
    else:
        found = jax.tree.leaves(compiler.whole(function)(*arguments))
    typed = as_types(found, jax.tree.leaves(function.result))
    return function.packed(copied_to(compiler.device, typed))


def _comes_apart(function: Equations) -> bool:
    """Not if it has effects, or 64-bit numbers that JAX would narrow on their way into a piece."""
    if function.has_effects:
        return False
    dtypes = {kind.dtype for kind in function.types if not is_key(kind)}
    return all(jax.dtypes.canonicalize_dtype(dtype) == dtype for dtype in dtypes)


@functools.lru_cache(maxsize=64)
def _pieces(function: Equations) -> dict[int, Equations]:
    def alone(one: Equation) -> Equations:
        types = [function.types[name] for name in one.inputs + one.outputs]
        inputs, outputs = [*range(len(one.inputs))], [*range(len(one.inputs), len(types))]
        renamed = one._replace(inputs=tuple(inputs), outputs=tuple(outputs))
        return Equations(types, {}, inputs, [renamed], outputs, types[len(inputs) :])

    return {id(one): alone(one) for one in function.equations}
