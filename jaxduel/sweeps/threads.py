"""Threads that compute what their caller would."""

import contextvars
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import jax

T = TypeVar("T")

_SETTINGS = (
    "enable_x64",
    "default_matmul_precision",
    "default_prng_impl",
    "threefry_partitionable",
    "numpy_dtype_promotion",
    "numpy_rank_promotion",
    "debug_nans",
    "log_compiles",
)


def as_here(function: Callable[..., T]) -> Callable[..., T]:
    """`function`, in the `with` blocks that are open now, which do not reach other threads by themselves."""
    settings, variables = {name: getattr(jax, name).value for name in _SETTINGS}, contextvars.copy_context()

    def call(*arguments: Any) -> T:
        with ExitStack() as contexts:
            for name, value in settings.items():
                contexts.enter_context(getattr(jax, name)(value))
            return variables.copy().run(function, *arguments)

    return call
