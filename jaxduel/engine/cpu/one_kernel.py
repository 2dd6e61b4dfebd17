"""Has XLA compile a loop to one CPU kernel.

Otherwise a runtime dispatches each operation, at 2.5 µs a round however few the runs. Later versions
of XLA do this unasked.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr, jaxprs_in_params

from jaxduel.engine.cpu.compiler import KERNELS_HOLD_BARRIERS, with_options
from jaxduel.engine.equations import Equations
from jaxduel.numerics.pytree import key_words

# What such a kernel can hold, even under a caller's `vmap`. A scatter or a sort would fail to compile.
_HELD = frozenset(
    """
    abs add and argmax argmin bitcast_convert_type broadcast_in_dim ceil clamp complex concatenate cond
    convert_element_type cos div dynamic_slice eq erf erf_inv erfc exp expm1 floor gather ge gt imag
    integer_pow iota is_finite jit le log log1p logistic lt max min mul ne neg not or pad pow random_bits
    random_fold_in random_split random_unwrap random_wrap real reduce_and reduce_max reduce_min reduce_or
    reduce_sum rem reshape rev round rsqrt select_n shift_left shift_right_arithmetic shift_right_logical
    sign sin slice split sqrt square squeeze stack sub tanh tile transpose unstack while xor
    """.split()  # noqa: SIM905
)


def as_one_kernel(loop: Callable[[Array, Any], Any], last_round: Array, carry: Any) -> Any:
    """`loop(last_round, carry)`. Without our options, XLA would add library calls, which no kernel holds."""
    if KERNELS_HOLD_BARRIERS or not with_options.value:
        return loop(last_round, carry)
    traced, result = jax.make_jaxpr(loop, return_shape=True)(last_round, carry)
    inputs = traced.consts, jax.tree.leaves(carry)

    def evaluate(last_round: Array, constants: list[Any], leaves: list[Any]) -> Any:
        outputs = jax.core.eval_jaxpr(traced.jaxpr, constants, last_round, *leaves)
        return jax.tree.unflatten(jax.tree.structure(result), outputs)

    def kernel(last_round: Array, *inputs: list[Any]) -> Any:
        # XLA aborts the process if a kernel has an input that it never reads. No round is negative.
        reads = sum(jnp.int32(key_words(x).ravel()[0].astype(bool)) for x in jax.tree.leaves(inputs))
        return evaluate(jnp.where(last_round < 0, jnp.int32(reads), last_round), *inputs)

    if primitives_in(traced.jaxpr) <= _HELD and all(map(jnp.size, jax.tree.leaves(inputs))):
        called = jax.jit(kernel)(last_round, *inputs)
        return set_xla_metadata(called, xla_cpu_small_call="true", inlineable="false")
    return evaluate(last_round, *inputs)


def may_set_barriers(*functions: Equations) -> bool:
    """Whether a loop of these functions can have barriers. If it must choose, it is one kernel."""
    names = {one.primitive.name for function in functions for one in function.equations}
    return with_options.value and (KERNELS_HOLD_BARRIERS or not names <= _HELD)


def primitives_in(jaxpr: Jaxpr) -> set[str]:
    """The names of all that it applies, in its calls, branches and loops too."""
    inner = (primitives_in(one) for equation in jaxpr.eqns for one in jaxprs_in_params(equation.params))
    return {equation.primitive.name for equation in jaxpr.eqns}.union(*inner)


def outside_kernels(number: Array) -> Array:
    """`number`, by way of a sort, so that no loop around it becomes one kernel. Bulk work is slow in one."""
    return jnp.sort(jnp.stack([number, number]))[0]
