"""Removes axes from the labels of learners and environments."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxduel.problem.checks import InputError
from jaxduel.reports.axes import values_along, values_of
from jaxduel.storage.datasets import grid_coordinates

if TYPE_CHECKING:
    import xarray


class Label(NamedTuple):
    """A label split in two.

    Removing the axis alpha from "RUCB, alpha=1, m=4" leaves "RUCB, m=4" as `left`, and "alpha=1" as `taken`.
    If the label has none of the axes, `taken` is empty.
    """

    left: str
    taken: str


def parts_of(label: str) -> list[str]:
    """Splits a label into the name and each "setting=value"."""
    return re.split(r", (?=\w+=)", label)


def labels_without(results: "xarray.Dataset", side: str, axes: Collection[str]) -> list[Label]:
    """Removes `axes` from each label of one side, so that entries that differ only in them get one label.

    It edits the label's own text, so that a name that the user changed is kept. If that text no longer has
    the settings, the label is rebuilt from the coordinates.
    """
    naming = f"{side}_name"
    names = list(map(str, values_along(results, naming if naming in results else side, side)))
    settings = {axis: values_along(results, axis, side) for axis in grid_coordinates(results, side)}
    texts = {axis: values_of(results, axis, side) for axis in settings}
    arms = values_along(results, "arms", side) if side == "environment" and "arms" in axes else []
    sizing = _sizing_axes(names, arms, settings) if arms else {}
    if not any(sizing.values()) and len(set(arms)) == len(arms) > 1:
        return [Label("", name) for name in names]  # Each size is an environment with a name of its own.

    def cut(at: int, label: str) -> Label:
        name, out = names[at], {*(settings.keys() & axes), *sizing.get(names[at], ())}
        settings_text = {
            axis: f"{axis}={texts[axis][x]}" for axis in settings if (x := settings[axis][at]) is not None
        }
        parts = [name, *parts_of(label[len(name) :])[1:]] if f"{label},".startswith(f"{name},") else []
        parts = parts if ", ".join(parts) == label else parts_of(label)

        def is_out(part: str, among: Collection[str] = out) -> bool:
            return part.partition("=")[0] in {*among, *(x.removeprefix(f"{side}_") for x in among)}

        if not all(any(is_out(part, [axis]) for part in parts[1:]) for axis in out & settings_text.keys()):
            parts = [name, *settings_text.values()]
        taken = [is_out(part) if place else naming in axes for place, part in enumerate(parts)]
        return Label(*(", ".join(p for p, t in zip(parts, taken, strict=True) if t == x) for x in (0, 1)))

    return [cut(at, str(label)) for at, label in enumerate(results[side].values)]


def families_of(labels: Sequence[Label]) -> dict[str, list[int]]:
    """Groups labels by what is left of them, and returns the indices in each group."""
    families = _indices_by_label([label.left for label in labels])
    for left, members in families.items():
        if len({labels[at].taken for at in members} - {""}) < len(members) > 1:
            raise InputError(f"{left!r} would stand for different things; give each a name of its own.")
    return families


def _indices_by_label(labels: Sequence[str]) -> dict[str, list[int]]:
    indices = defaultdict(list)
    for at, label in enumerate(labels):
        indices[label].append(at)
    return dict(indices)


def _sizing_axes(names: list[str], arms: list[Any], settings: dict[str, list[Any]]) -> dict[str, list[str]]:
    """Finds each grid's axes, such as num_arms, whose values correspond one to one to the number of arms."""

    def sizes(members: list[int], values: list[Any]) -> bool:
        pairs = {(values[at], arms[at]) for at in members}
        return len(pairs) > 1 and all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))

    return {
        name: [axis for axis in settings if sizes(members, settings[axis])]
        for name, members in _indices_by_label(names).items()
    }
