"""Learners, from their names and settings."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from jaxduel.cli.names import look_up
from jaxduel.learners.base import Learner, require_learner
from jaxduel.learners.catalogue import CATALOGUE, settings_of
from jaxduel.learners.reductions.batched import Batched
from jaxduel.learners.reductions.meta_dueling import MetaDueling
from jaxduel.problem.checks import InputError

DEFAULT_M = 4


def find_learners(
    texts: Iterable[str], m: int, batch: int | None = None, every: Iterable[str] = CATALOGUE
) -> dict[str, Learner]:
    """By their texts, in which "all" stands for `every`."""
    listed = [one for text in texts for one in (every if text.lower() == "all" else [text])]
    return {text: find_learner(text, m, batch) for text in listed}


def find_learner(text: str, m: int, batch: int | None = None) -> Learner:
    """From NAME or module:Class, then any number of ,setting=value."""
    name, *pairs = (part.strip() for part in text.split(","))
    known, settings = settings_of(find_maker(name)), dict(map(_setting, pairs))
    for setting in settings.keys() - {*known, "m", "batch"}:
        raise InputError(f"{name} has no setting {setting!r}; it has {', '.join(known) or 'none'}.")
    return make_learner(name, settings.pop("m", m), settings.pop("batch", batch), **settings)


def misjudged(texts: Iterable[str], objective: str) -> list[str]:
    """The built-in learners among them that explore for Borda scores, if the regret is of another kind."""
    seekers = [entry.make for entry in CATALOGUE.values() if entry.objective == "borda"]
    names = dict.fromkeys(text.partition(",")[0].strip() for text in texts if text.lower() != "all")
    return [] if "borda" in objective else [name for name in names if find_maker(name) in seekers]


def overrides(learner: Learner, m: int) -> bool:
    """Whether one from `find_learner` plays another number of arms than `m`."""
    own = getattr(learner.base if isinstance(learner, Batched) else learner, "m", m)
    return isinstance(own, int) and own != m


def find_maker(name: str) -> Callable[..., Learner]:
    return look_up("learner", name, {known: entry.make for known, entry in CATALOGUE.items()})


def make_learner(name: str, /, m: int, batch: int | None = None, **settings: Any) -> Learner:
    """One that has no m of its own goes in MetaDueling."""
    has_slots = "m" in settings_of(make := find_maker(name))
    try:
        learner = make(**({"m": m} if has_slots else {}) | settings)
    except TypeError as error:
        raise InputError(f"Cannot make {name}: {error}; give it the settings that it needs.") from None
    require_learner(name, learner)
    learner = learner if has_slots else MetaDueling(learner, m=m)
    return learner if batch is None else Batched(learner, batch)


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
