"""Chooses between the plain and the fast engine, and falls back to the plain one when the fast one fails.

This is the only module that imports `jaxduel.engine.fast`, and it does so on first use.
"""

import functools
import importlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax

# The fast engine needs this. In JAX 0.12.2, importing it adds settings, and so changes the key of everything
# that JAX has compiled. So it is imported here, before the user has compiled anything.
import jax.extend

from jaxduel.problem.checks import InputError, warn
from jaxduel.problem.memory import is_shortage

T = TypeVar("T")

AUTO, PLAIN = ENGINES = "auto", "plain"
VARIABLE = "JAXDUEL_ENGINE"

with_loop_options = jax.make_user_context(False)
"""For the fast engine: whether the code being traced will be compiled for a CPU, with the options for loops.

It is made here, on import, because making a context changes the key of everything that JAX has compiled.
"""


class NeedsPlainEngine(Exception):
    """The fast engine raises this for work that it leaves to the plain one by design. There is no warning."""


@dataclass
class _Call:
    """One call of the library. The lock `warned` is never released, so only one of its threads warns."""

    engine: str
    warned: threading.Lock = field(default_factory=threading.Lock)


_call: ContextVar[_Call | None] = ContextVar("engine", default=None)


@contextmanager
def using_engine(engine: str = AUTO) -> Iterator[_Call]:
    """Selects the engine for a `with` block. "auto" defers to an outer block, and then to the variable."""
    _check_name("engine", engine)
    outer = _call.get()
    if engine == AUTO and outer is None:
        engine = os.environ.get(VARIABLE) or AUTO
        _check_name(f"The environment variable {VARIABLE}", engine)
    call = outer if engine == AUTO and outer is not None else _Call(engine)
    token = _call.set(call)
    try:
        yield call
    finally:
        _call.reset(token)


def on_engine(fast: Callable[[Any], T], plain: Callable[[], T]) -> T:
    """Does one piece of work on the selected engine.

    Args:
        fast: Does the work, given the package `jaxduel.engine.fast`.
        plain: Does the same work without that package.
    """
    with using_engine() as call:
        failure = None
        wants_plain = call.engine == PLAIN or jax.config.jax_disable_jit  # type: ignore[attr-defined]
        if not wants_plain and (package := _fast_engine()) is not None:
            try:
                return fast(package)
            except NeedsPlainEngine:
                pass
            except Exception as error:
                # Bad input, a request to stop and a lack of memory are not faults of the fast engine.
                if isinstance(error, InputError | CancelledError) or is_shortage(error):
                    raise
                failure = _describe(error)
        # If the fault is in the user's code, this raises it again, with a traceback that is easier to read.
        with using_engine(PLAIN):
            result = plain()
        if failure is not None and call.warned.acquire(blocking=False):
            _warn_of_fallback(f"failed on this program ({failure})")
        return result


@functools.cache
def _fast_engine() -> Any:
    """Returns the package, or None if it cannot be used. Then there is one warning for the whole process."""
    try:
        package = importlib.import_module("jaxduel.engine.fast")
        package.check_on_untested_jax()
    except Exception as error:
        _warn_of_fallback(f"cannot be used with JAX {jax.__version__} ({_describe(error)})")
        return None
    return package


def _warn_of_fallback(reason: str) -> None:
    warn(
        f"The fast engine {reason}, so the plain engine is used instead. It plays the same runs, but more "
        f'slowly. To choose it without this warning, pass engine="plain" or set {VARIABLE}=plain.'
    )


def _describe(error: Exception) -> str:
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line:.200}"


def _check_name(subject: str, engine: Any) -> None:
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f'{subject} must be "auto" or "plain", not {engine!r}.')
