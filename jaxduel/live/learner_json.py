"""Describes a learner as JSON for a study's log, and rebuilds a built-in learner from that description."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxduel.learners.base import Learner
from jaxduel.learners.direct_calls import is_built_in
from jaxduel.problem.checks import InputError

_UNSTORED = {"unstored": True}


def to_json(value: Any) -> Any:
    """Describes a learner or one of its settings. A value that JSON cannot hold is marked as unstored."""
    if isinstance(value, Learner):
        fields: Any = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        settings = {one.name: to_json(getattr(value, one.name)) for one in fields if one.init}
        return {"class": type(value).__name__, "built_in": is_built_in(type(value)), "settings": settings}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return np.asarray(value).tolist() if hasattr(value, "dtype") and value.dtype.kind in "biuf" else _UNSTORED


def restore_learner(stored: Any, given: Learner | None) -> Learner:
    """Returns a study's learner: rebuilt from `stored`, or `given` after checking that it matches.

    The class of `given` may have gained settings since the study began.
    """
    if given is None:
        return _from_json(stored)
    if not _matches(stored, to_json(given)):
        raise InputError(
            f"This study was begun with {_describe(stored)}, not {_describe(to_json(given))}; give that."
        )
    return given


def _describe(stored: Any) -> str:
    if not isinstance(stored, dict) or stored == _UNSTORED:
        return "..." if stored == _UNSTORED else repr(stored)
    return (
        f"{stored['class']}({', '.join(f'{name}={_describe(x)}' for name, x in stored['settings'].items())})"
    )


def _matches(stored: Any, now: Any) -> bool:
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(name in now and _matches(x, now[name]) for name, x in stored.items())
    return stored == now


def _from_json(stored: Any) -> Any:
    """Rebuilds a learner or a setting. It makes only jaxduel's own classes, so a log cannot run code."""
    if not isinstance(stored, dict):
        return stored
    known = {kind.__name__: kind for kind in _subclasses(Learner) if is_built_in(kind)}
    if not stored.get("built_in") or stored["class"] not in known:
        raise InputError(
            "This study's learner is your own, or holds a function, which a log cannot store; give it "
            "again, as in Study.open(path, learner)."
        )
    return known[stored["class"]](**{name: _from_json(x) for name, x in stored["settings"].items()})


def _subclasses(kind: Any) -> Iterator[type]:
    for one in kind.__subclasses__():
        yield one
        yield from _subclasses(one)
