"""`jax.jit` with the CPU compiler options that suit a long loop of small operations."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

from jaxduel.numerics.pytree import runs_now

Function = TypeVar("Function", bound=Callable[..., Any])

_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # A library call costs more than a small sum.
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # So does a hand-over between threads.
}

with_options = jax.make_user_context(False)
"""Its `value` says whether the code being traced will be compiled with the options."""


def tuned_jit(function: Function, **options: Any) -> Function:
    """Options belong to a whole program, so inside a caller's `jit` the caller's hold instead."""
    nested = jax.jit(function, **options)
    outermost = functools.cache(lambda: jax.jit(function, compiler_options=_accepted_options(), **options))

    @functools.wraps(function)
    def dispatch(*arguments: Any) -> Any:
        if not runs_now() or jax.default_backend() != "cpu":
            return nested(*arguments)
        try:
            with with_options(True):
                return outermost()(*arguments)
        except jax.errors.JaxRuntimeError as error:
            if not str(error).startswith("UNIMPLEMENTED"):  # See `one_kernel`.
                raise
            return nested(*arguments)

    return cast(Function, dispatch)


@functools.cache
def _accepted_options() -> dict[str, Any]:
    """Those of the options that this version of XLA knows."""
    trial = jax.jit(lambda: None).lower()

    def accepted(name: str) -> bool:
        try:
            trial.compile(compiler_options={name: _CPU_OPTIONS[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _CPU_OPTIONS.items() if accepted(name)}
