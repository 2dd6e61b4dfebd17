"""Finds classes and functions, by a built-in name or by module:name, and reads their settings."""

import importlib
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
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


def name_and_settings(text: str, repeat: str) -> tuple[str, dict[str, Any]]:
    """Splits NAME,setting=value,setting=value. `repeat` says how to give several names."""
    name, *pairs = (part.strip() for part in text.split(","))
    settings = {}
    for pair in pairs:
        setting, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{pair!r} is not a setting; write setting=value, and repeat {repeat}.")
        settings[setting] = _value(value)
    return name, settings


def _value(text: str) -> Any:
    """Reads a number, true, false or none if it can, and otherwise returns the text."""
    for read in (int, float, lambda word: {"true": True, "false": False, "none": None}[word.lower()]):
        with suppress(ValueError, KeyError):
            return read(text)
    return text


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
