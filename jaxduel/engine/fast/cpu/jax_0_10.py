"""Two workarounds that only versions of JAX before 0.12 need. Delete this file when those are dropped.

1. `as_one_kernel` has XLA compile a loop to one CPU kernel. Otherwise a runtime dispatches each operation,
   which costs 2.5 µs a round however few the runs are. Later versions of XLA do this by themselves.
2. `without_batched_lapack` gives LAPACK one matrix at a time. A call on a batch of matrices shares them among
   XLA's threads and waits. Programs run on those same threads, so a few such calls at once can deadlock.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, jaxpr_as_fun, jaxprs_in_params

from jaxduel.engine.fast.cpu.options import BEFORE_JAX_0_12
from jaxduel.engine.fast.cpu.tables import is_small_write
from jaxduel.engine.fast.jaxprs import FlatJaxpr
from jaxduel.engine.selection import with_loop_options
from jaxduel.numerics.pytree import key_words

# The primitives that one kernel can hold, even under a caller's `vmap`. A scatter or a sort would fail.
_KERNEL_PRIMITIVES = frozenset(
    """
    abs add and argmax argmin bitcast_convert_type broadcast_in_dim ceil clamp complex concatenate cond
    convert_element_type cos div dynamic_slice eq erf erf_inv erfc exp expm1 floor gather ge gt imag
    integer_pow iota is_finite jit le log log1p logistic lt max min mul ne neg not or pad pow random_bits
    random_fold_in random_split random_unwrap random_wrap real reduce reduce_and reduce_max reduce_min
    reduce_or reduce_sum rem reshape rev round rsqrt select_n shift_left shift_right_arithmetic
    shift_right_logical sign sin slice split sqrt square squeeze stack sub tanh tile transpose unstack
    while xor
    """.split()  # noqa: SIM905
)


def as_one_kernel(loop: Callable[[Array, Any], Any], last_round: Array, carry: Any) -> Any:
    """Returns `loop(last_round, carry)`, compiled as one kernel if it can be.

    That needs the options for loops. Without them, XLA adds library calls, which a kernel cannot hold.
    """
    if not BEFORE_JAX_0_12 or not with_loop_options.value:
        return loop(last_round, carry)
    from jax.experimental.xla_metadata import set_xla_metadata

    traced, result = jax.make_jaxpr(loop, return_shape=True)(last_round, carry)
    inputs = traced.consts, jax.tree.leaves(carry)

    def evaluate(last_round: Array, constants: list[Any], leaves: list[Any]) -> Any:
        outputs = jax.core.eval_jaxpr(traced.jaxpr, constants, last_round, *leaves)
        return jax.tree.unflatten(jax.tree.structure(result), outputs)

    def kernel(last_round: Array, *inputs: list[Any]) -> Any:
        # XLA aborts the process if a kernel never reads one of its inputs. So all are read here, for a
        # branch that is never taken, since no round is negative.
        reads = sum(jnp.int32(key_words(x).ravel()[0].astype(bool)) for x in jax.tree.leaves(inputs))
        return evaluate(jnp.where(last_round < 0, jnp.int32(reads), last_round), *inputs)

    if primitives_in(traced.jaxpr) <= _KERNEL_PRIMITIVES and all(map(jnp.size, jax.tree.leaves(inputs))):
        # Without the barrier, XLA would copy a constant into the kernel, and leave that input unread.
        called = jax.jit(kernel)(last_round, *jax.lax.optimization_barrier(inputs))
        return set_xla_metadata(called, xla_cpu_small_call="true", inlineable="false")
    return evaluate(last_round, *inputs)


def will_be_one_kernel(*functions: FlatJaxpr) -> bool:
    """Whether a loop of these functions may become one kernel, in which a barrier would abort the process."""
    equations = ((function, one) for function in functions for one in function.equations)
    names = {one.primitive.name for function, one in equations if not is_small_write(function, one)}
    return BEFORE_JAX_0_12 and names - {"name"} <= _KERNEL_PRIMITIVES


def primitives_in(jaxpr: Jaxpr) -> set[str]:
    """Returns the names of all the primitives in a jaxpr, and in its calls, branches and loops."""
    inner = (primitives_in(one) for equation in jaxpr.eqns for one in jaxprs_in_params(equation.params))
    return {equation.primitive.name for equation in jaxpr.eqns}.union(*inner)


def outside_kernels(number: Array) -> Array:
    """Returns `number` through a sort, so that no loop around it becomes a kernel, which slows bulk work."""
    return jnp.sort(jnp.stack([number, number]))[0]


_LAPACK_PRIMITIVES = frozenset(
    """
    cholesky eig eigh hessenberg householder_product lu ormqr qr schur svd triangular_solve tridiagonal
    """.split()  # noqa: SIM905
)
"""The first operand of each is a matrix, or a batch of matrices."""


def without_batched_lapack(function: Callable[..., Any]) -> Callable[..., Any]:
    """Returns the same function, with each batched call of LAPACK turned into a loop."""
    if not BEFORE_JAX_0_12:
        return function

    @functools.wraps(function)
    def rewritten(*arguments: Any) -> Any:
        jaxpr, result = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
        return jax.tree.unflatten(jax.tree.structure(result), jaxpr_as_fun(_rewritten(jaxpr))())

    return rewritten


def _rewritten(value: Any) -> Any:
    """Rewrites a jaxpr or a part of one. What needs no change is returned as it is, for JAX's caches."""
    if isinstance(value, Jaxpr):  # This comes first, because in JAX 0.11 `ClosedJaxpr` is the same class.
        return value if (found := _rewrite_each(value.eqns)) is None else value.replace(eqns=found)
    if isinstance(value, ClosedJaxpr):
        return value if (jaxpr := _rewritten(value.jaxpr)) is value.jaxpr else value.replace(jaxpr=jaxpr)
    if isinstance(value, JaxprEqn):
        if value.primitive.name in _LAPACK_PRIMITIVES and _matrices_in(value.invars[0].aval) > 1:
            value = _as_loop(value)
        found = _rewrite_each(value.params.values())
        return value if found is None else value.replace(params=dict(zip(value.params, found, strict=True)))
    if isinstance(value, tuple) and (found := _rewrite_each(value)) is not None:
        return type(value)(*found) if hasattr(value, "_fields") else tuple(found)
    return value


def _rewrite_each(values: Any) -> list[Any] | None:
    """Rewrites each of the values, and returns None if none of them changes."""
    found = list(map(_rewritten, values))
    return None if all(map(operator.is_, found, values)) else found


def _matrices_in(operand: Any) -> int:
    return math.prod(operand.shape[:-2])


def _as_loop(equation: JaxprEqn) -> JaxprEqn:
    """Returns an equation that loops over the first axis of the operands."""

    def looped(*stacks: Any) -> Any:
        return jax.lax.map(lambda row: equation.primitive.bind(*row, **equation.params), stacks)

    (loop,) = jax.make_jaxpr(looped)(*(operand.aval for operand in equation.invars)).eqns
    return equation.replace(primitive=loop.primitive, params=loop.params)
