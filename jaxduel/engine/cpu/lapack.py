"""Gives LAPACK one matrix at a time.

Before JAX 0.12, a call on a stack of matrices shares it out among XLA's threads, and waits. Programs run on
those same threads, so as many such calls at once as there are threads wait for ever.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, jaxpr_as_fun
from jax.lax import linalg

_WAITS_FOR_THREADS = jax.__version_info__ < (0, 12)
_ROUTINES = frozenset(
    getattr(linalg, f"{name}_p")
    for name in """
    cholesky eig eigh hessenberg householder_product lu ormqr qr schur svd triangular_solve tridiagonal
    """.split()  # noqa: SIM905
)
"""Those whose first operand is a matrix, or a stack of them."""


def without_stacks(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, for `jit` to trace."""
    if not _WAITS_FOR_THREADS:
        return function

    @functools.wraps(function)
    def rewritten(*arguments: Any) -> Any:
        jaxpr, result = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
        return jax.tree.unflatten(jax.tree.structure(result), jaxpr_as_fun(_rewritten(jaxpr))())

    return rewritten


def _rewritten(value: Any) -> Any:
    """Of a jaxpr or any part of one. What holds no stack stays the same object, for JAX's caches."""
    if isinstance(value, ClosedJaxpr):
        return value if (jaxpr := _rewritten(value.jaxpr)) is value.jaxpr else value.replace(jaxpr=jaxpr)
    if isinstance(value, Jaxpr):
        return value if (found := _each(value.eqns)) is None else value.replace(eqns=found)
    if isinstance(value, JaxprEqn):
        if value.primitive in _ROUTINES and _matrices_in(value.invars[0].aval) > 1:
            value = _as_loop(value)
        found = _each(value.params.values())
        return value if found is None else value.replace(params=dict(zip(value.params, found, strict=True)))
    if isinstance(value, tuple) and (found := _each(value)) is not None:
        return type(value)(*found) if hasattr(value, "_fields") else tuple(found)
    return value


def _each(values: Any) -> list[Any] | None:
    """None if no one of them changes."""
    found = list(map(_rewritten, values))
    return None if all(map(operator.is_, found, values)) else found


def _matrices_in(operand: Any) -> int:
    return math.prod(operand.shape[:-2])


def _as_loop(equation: JaxprEqn) -> JaxprEqn:
    """Over the first axis of its operands."""

    def looped(*stacks: Any) -> Any:
        return jax.lax.map(lambda row: equation.primitive.bind(*row, **equation.params), stacks)

    (loop,) = jax.make_jaxpr(looped)(*(operand.aval for operand in equation.invars)).eqns
    return equation.replace(primitive=loop.primitive, params=loop.params)
