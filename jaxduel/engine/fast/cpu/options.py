"""The options of XLA's CPU compiler that suit a long loop of small operations, or code that runs once.

XLA's options change between versions, so a test checks that each tested version knows those listed for it.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from jaxduel.engine.selection import with_loop_options

T = TypeVar("T")

BEFORE_JAX_0_12 = jax.__version_info__ < (0, 12)

DISABLED_PASSES = [
    "cpu-parallel-task-assigner",  # Handing work to another thread costs more than a small operation.
    "cse_barrier_expander",  # It would remove our fusion barriers.
]
WITHOUT_OPTIMISATION: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_ONE_KERNEL_PASS = "small-while-loop-hoisting"
"""It compiles a whole loop as one kernel, which saves dispatching each operation, but optimises them less."""
if BEFORE_JAX_0_12:
    DISABLED_PASSES.append(_ONE_KERNEL_PASS)  # It aborts the process if a loop has a barrier.
if jax.__version_info__ < (0, 11):
    WITHOUT_OPTIMISATION["xla_cpu_use_fusion_emitters"] = False

FOR_LOOPS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # A library call costs more than a small sum.
    "xla_cpu_copy_insertion_use_region_analysis": True,  # It keeps a skipped branch from copying the state.
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": ",".join(DISABLED_PASSES),
}
FOR_LARGE_LOOPS = FOR_LOOPS | {
    "xla_disable_hlo_passes": ",".join(sorted({*DISABLED_PASSES, _ONE_KERNEL_PASS}))
}


def try_loop_options(attempt: Callable[[dict[str, Any] | None], T], is_large: bool = False) -> T:
    """Returns `attempt(options)`, or `attempt(None)` if XLA cannot compile the loop as one kernel."""
    try:
        with with_loop_options(True):
            return attempt(known(FOR_LARGE_LOOPS if is_large else FOR_LOOPS))
    except jax.errors.JaxRuntimeError as error:
        if not str(error).startswith("UNIMPLEMENTED"):  # See `as_one_kernel`.
            raise
    return attempt(None)


def known(options: dict[str, Any]) -> dict[str, Any]:
    """Returns those of the options that this version of XLA knows."""
    if _accepts(*options.items()):
        return options
    return {name: value for name, value in options.items() if _accepts((name, value))}


@functools.cache
def _accepts(*options: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True
