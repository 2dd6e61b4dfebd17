"""Learners, from their names on a command line."""

import difflib
import importlib
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from jaxduel.cli.catalogue import CATALOGUE, settings_of
from jaxduel.learners.base import Learner, require_learner
from jaxduel.learners.reductions.batched import Batched
from jaxduel.learners.reductions.meta_dueling import MetaDueling
from jaxduel.problem.checks import InputError


def find_learners(texts: Iterable[str], m: int, batch: int | None = None) -> dict[str, Learner]:
    """By their texts, in which "all" stands for every built-in learner."""
    every = [one for text in texts for one in (CATALOGUE if text.lower() == "all" else [text])]
    return {text: find_learner(text, m, batch) for text in every}


def find_learner(text: str, m: int, batch: int | None = None) -> Learner:
    """From NAME or module:Class, then any number of ,setting=value. One with no m goes in MetaDueling."""
    name, *pairs = (part.strip() for part in text.split(","))
    make = _import(name) if ":" in name else _built_in(name)
    known, settings = settings_of(make), dict(map(_setting, pairs))
    for setting in settings.keys() - known:
        raise InputError(f"{name} has no setting {setting!r}; it has {', '.join(known) or 'none'}.")
    try:
        learner = make(**({"m": m} if "m" in known else {}) | settings)
    except TypeError as error:
        raise InputError(f"Cannot make {name}: {error}; give settings as {name},setting=value.") from None
    require_learner(name, learner)
    if "m" not in known:
        learner = MetaDueling(learner, m=m)
    return learner if batch is None else Batched(learner, batch)


def _built_in(name: str) -> Callable[..., Learner]:
    by_letters = {known.replace("-", ""): known for known in CATALOGUE}
    letters = name.lower().replace("-", "").replace("_", "")
    if letters not in by_letters:
        nearest = [
            f" Did you mean {by_letters[near]}?" for near in difflib.get_close_matches(letters, by_letters, 1)
        ]
        raise InputError(f"Unknown learner {name!r}.{''.join(nearest)} `jaxduel learners` lists them all.")
    return CATALOGUE[by_letters[letters]].make


def _import(name: str) -> Callable[..., Learner]:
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
        raise InputError(f"{name} is not a class; give the learner's class, or a function that makes one.")
    return found


def _setting(pair: str) -> tuple[str, Any]:
    """A value is a number, true, false or none, and otherwise text."""
    name, equals, text = (part.strip() for part in pair.partition("="))
    if not equals:
        raise InputError(
            f"{pair!r} is not a setting; write setting=value, and repeat --learner for each learner."
        )
    for read in (int, float, lambda word: {"true": True, "false": False, "none": None}[word.lower()]):
        with suppress(ValueError, KeyError):
            return name, read(text)
    return name, text
