"""The options of XLA's CPU compiler that suit a long loop of small operations, or code that runs once."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

from jaxduel.engine.cpu.lapack import without_stacks
from jaxduel.engine.editions import as_edited
from jaxduel.numerics.pytree import runs_now

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS_HOLD_BARRIERS = jax.__version_info__ >= (0, 12)
"""Such a version also makes a loop one kernel unasked. An older one aborts if a kernel has a barrier."""

_PROGRAMS_KEPT = 12
"""By each `tuned_jit`. One holds hundreds of memory mappings, and Linux allows a process about 65,000."""

_FOR_LOOPS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # A library call costs more than a small sum.
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": ",".join(
        [
            "cpu-parallel-task-assigner",  # So does a hand-over between threads.
            "cse_barrier_expander",  # It removes barriers.
            *["small-while-loop-hoisting"] * (not KERNELS_HOLD_BARRIERS),
        ]
    ),
}
_FOR_ONCE: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}

with_options = jax.make_user_context(False)
"""Its `value` says whether the code being traced will be compiled for a CPU, with the options for loops."""


def compiled(lower: Callable[[], jax.stages.Lowered], quick: bool) -> jax.stages.Compiled:
    if quick:
        return lower().compile(_known(*_FOR_ONCE.items()))
    return _tuned(lambda: lower().compile(_known(*_FOR_LOOPS.items())), lambda: lower().compile())


def tuned_jit(function: Function, **options: Any) -> Function:
    """Options belong to a whole program, so inside a caller's `jit` the caller's hold instead."""

    @functools.wraps(function)
    def safe(*arguments: Any) -> Any:
        return (without_stacks(function) if jax.default_backend() == "cpu" else function)(*arguments)

    nested, traces = jax.jit(safe, **options), 0

    @functools.cache
    def outermost(tuned: bool) -> Callable[..., Any]:
        """JAX keeps a function's programs for as long as that lives, so each of these has its own."""

        @functools.wraps(function)
        def counted(*arguments: Any) -> Any:
            nonlocal traces
            traces += 1
            return safe(*arguments)

        return jax.jit(counted, compiler_options=_known(*_FOR_LOOPS.items()) if tuned else None, **options)

    @functools.wraps(function)
    def dispatch(*arguments: Any) -> Any:
        nonlocal traces
        if traces >= _PROGRAMS_KEPT:
            outermost.cache_clear()
            traces = 0
        now = runs_now()
        with as_edited():
            if not now or jax.default_backend() != "cpu":
                return (outermost(False) if now else nested)(*arguments)
            return _tuned(lambda: outermost(True)(*arguments), lambda: outermost(False)(*arguments))

    return cast(Function, dispatch)


def _tuned(attempt: Callable[[], T], plain: Callable[[], T]) -> T:
    try:
        with with_options(True):
            return attempt()
    except jax.errors.JaxRuntimeError as error:
        if not str(error).startswith("UNIMPLEMENTED"):  # See `one_kernel`.
            raise
    return plain()


@functools.cache
def _known(*options: tuple[str, Any]) -> dict[str, Any]:
    """Those of the options that this version of XLA knows."""
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return {} if len(options) == 1 else _known(options[0]) | _known(*options[1:])
    return dict(options)
