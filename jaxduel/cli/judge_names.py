"""Builds judges from their names and settings."""

from collections.abc import Callable, Iterable
from typing import Any

from jaxduel import judges
from jaxduel.cli.names import look_up, name_and_settings
from jaxduel.judges.base import Judge, require_judge
from jaxduel.learners.catalogue import settings_of
from jaxduel.problem.checks import InputError

JUDGES: dict[str, Callable[..., Judge]] = {
    "fair": judges.Fair,
    "ties": judges.Ties,
    "position-bias": judges.PositionBias,
    "random-order": judges.RandomOrder,
    "noisy": judges.Noisy,
    "adversarial": judges.Adversarial,
    "delayed": judges.Delayed,
}


def find_judge(texts: Iterable[str], ties: Any = None) -> Judge | None:
    """Builds a judge from each NAME,setting=value in turn, with the one before as its base.

    Args:
        ties: The share of ties in the data, which is the default rate of `Ties`.
    """
    judge = None
    for text in texts:
        name, settings = name_and_settings(text, "--judge for each judge")
        if ties is not None and find_maker(name) is judges.Ties:
            settings.setdefault("rate", ties)
        judge = make_judge(name, **settings, **({} if judge is None else {"base": judge}))
    return judge


def find_maker(name: str) -> Callable[..., Judge]:
    return look_up("judge", name, JUDGES)


def make_judge(name: str, /, **settings: Any) -> Judge:
    """Builds a judge. Its `base` may be given as text, as `find_judge` takes it."""
    known = settings_of(make := find_maker(name))
    if unknown := settings.keys() - known:
        raise InputError(f"{name} has no setting {min(unknown)!r}; it has {', '.join(known) or 'none'}.")
    if isinstance(base := settings.get("base"), str):
        settings["base"] = find_judge([base])
    try:
        judge = make(**settings)
    except TypeError as error:
        raise InputError(f"Cannot make {name}: {error}; give it the settings that it needs.") from None
    require_judge(name, judge)
    return judge
