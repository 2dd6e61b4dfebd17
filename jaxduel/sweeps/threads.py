"""Threads that compute what their caller would."""

import contextvars
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import jax

T = TypeVar("T")

_NOT_COPIED = ("default_device", "thread_guard")
"""A thread is told which device to use, and is not the thread that the guard belongs to."""
_SETTINGS = [
    x for name, x in vars(jax).items() if type(x) is type(jax.enable_x64) and name not in _NOT_COPIED
]


def as_here(function: Callable[..., T]) -> Callable[..., T]:
    """`function`, in the `with` blocks that are open now, which do not reach other threads by themselves."""
    settings, variables = [(one, one.value) for one in _SETTINGS], contextvars.copy_context()

    def call(*arguments: Any) -> T:
        with ExitStack() as contexts:
            for setting, value in settings:
                if setting.value != value:
                    contexts.enter_context(setting(value))
            return variables.copy().run(function, *arguments)

    return call
