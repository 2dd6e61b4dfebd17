"""Helpers for the short `repr` of results."""

import dataclasses
from typing import Any

import jax
import numpy as np


def summary_repr(node: Any, *headlines: str) -> str:
    """Formats a dataclass as its name, the given headlines, and a last line with the types of its fields."""
    values = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
    given = {name: x for name, x in values.items() if x is not None and not (isinstance(x, dict) and not x)}
    fields = ", ".join(f"{name}: {_outline(x)}" for name, x in given.items())
    return "\n  ".join([": ".join([type(node).__name__, *headlines[:1]]), *headlines[1:], fields])


def descent_repr(result: Any, regret: Any) -> str:
    """Formats the result of a search, with how its regret changed."""
    if not has_values(1, regret):
        return summary_repr(result)
    change = f"from {regret[0]:.5g} to {regret[-1]:.5g}"
    return summary_repr(result, f"mean regret {change} in {counted(len(regret), 'step')}")


def has_values(ndim: int, *leaves: Any) -> bool:
    """Whether every leaf is a readable, non-empty numeric array with `ndim` axes.

    `jit`, `vmap` and `jax.tree.map` can leave tracers or other objects in a result's fields.
    """
    return all(
        isinstance(x, np.ndarray | np.generic | jax.Array)
        and not isinstance(x, jax.core.Tracer)
        and (not isinstance(x, jax.Array) or (not x.is_deleted() and x.is_fully_addressable))
        and x.ndim == ndim
        and x.size
        and np.dtype(x.dtype).kind in "biuf"
        for x in leaves
    )


def counted(number: int | np.integer, noun: str) -> str:
    """Formats a number with its noun, as in "1 run" or "1,000 runs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _outline(value: Any) -> str:
    """Describes an array by its dtype and shape, a number or shape by its value, and the rest by type."""
    if hasattr(value, "shape") and hasattr(value, "dtype"):
        return f"{value.dtype}{list(value.shape)}"
    small = isinstance(value, int | float) or (isinstance(value, tuple) and {*map(type, value)} == {int})
    return repr(value) if small else type(value).__name__
