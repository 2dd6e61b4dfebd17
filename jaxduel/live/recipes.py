"""A learner as JSON, from which a built-in one can be made again."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxduel.learners.base import Learner
from jaxduel.learners.direct_calls import is_built_in
from jaxduel.problem.checks import InputError

_UNSTORED = {"unstored": True}


def recipe_of(value: Any) -> Any:
    if isinstance(value, Learner):
        fields: Any = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        settings = {one.name: recipe_of(getattr(value, one.name)) for one in fields if one.init}
        return {"class": type(value).__name__, "built_in": is_built_in(type(value)), "settings": settings}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return np.asarray(value).tolist() if hasattr(value, "dtype") and value.dtype.kind in "biuf" else _UNSTORED


def learner_for(recipe: Any, given: Learner | None) -> Learner:
    """The study's. One that is given must match, but its class may have gained settings."""
    if given is None:
        return _made(recipe)
    if not _matches(recipe, recipe_of(given)):
        raise InputError(
            f"This study was begun with {in_words(recipe)}, not {in_words(recipe_of(given))}; give that."
        )
    return given


def in_words(recipe: Any) -> str:
    if not isinstance(recipe, dict) or recipe == _UNSTORED:
        return "..." if recipe == _UNSTORED else repr(recipe)
    return (
        f"{recipe['class']}({', '.join(f'{name}={in_words(x)}' for name, x in recipe['settings'].items())})"
    )


def _matches(stored: Any, now: Any) -> bool:
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(name in now and _matches(x, now[name]) for name, x in stored.items())
    return stored == now


def _made(recipe: Any) -> Any:
    """Only jaxduel's own classes are made, so a log runs no code."""
    if not isinstance(recipe, dict):
        return recipe
    known = {kind.__name__: kind for kind in _kinds_of(Learner) if is_built_in(kind)}
    if not recipe.get("built_in") or recipe["class"] not in known:
        raise InputError(
            "This study's learner is your own, or holds a function, which a log cannot store; give it "
            "again, as in Study.open(path, learner)."
        )
    return known[recipe["class"]](**{name: _made(x) for name, x in recipe["settings"].items()})


def _kinds_of(kind: Any) -> Iterator[type]:
    for one in kind.__subclasses__():
        yield one
        yield from _kinds_of(one)
