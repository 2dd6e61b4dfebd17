"""Finds classes and functions, by a built-in name or by module:name."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from jaxduel.problem.checks import InputError, nearest


def look_up(kind: str, name: str, known: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    """Imports module:name, or finds a name in `known`, ignoring case, hyphens and underscores."""
    if ":" in name:
        return _import(name)
    for candidate, found in known.items():
        if candidate.replace("-", "") == name.lower().replace("-", "").replace("_", ""):
            return found
    listing = "`jaxduel learners` lists them all" if kind == "learner" else f"Choose from {', '.join(known)}"
    raise InputError(f"Unknown {kind} {name!r}.{nearest(name, known)} {listing}.")


def _import(name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    if "" not in sys.path:
        sys.path.append("")  # The current folder, which an installed command does not search.
    try:
        found = getattr(importlib.import_module(module.removesuffix(".py")), attribute)
    except Exception as error:
        raise InputError(
            f"Cannot load {name}: {type(error).__name__}: {error}; "
            "give module:Class, for a module that is installed or in the current folder."
        ) from None
    if not callable(found):
        raise InputError(f"{name} is not a class; give a class, or a function.")
    return found
