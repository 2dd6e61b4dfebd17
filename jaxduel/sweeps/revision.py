"""Matches a sweep's cells with those that its folder has held."""

import functools
import itertools
import uuid
from collections import defaultdict
from typing import Any, NamedTuple

from jaxduel.storage.manifest import SIDES, Cell, Manifest, Part
from jaxduel.storage.results import library_versions
from jaxduel.sweeps.configuration import differences, without_code
from jaxduel.sweeps.evidence import is_same, merged, own_source, parts_of
from jaxduel.sweeps.labels import labels_of
from jaxduel.sweeps.request import Request

_NAMED = 4


class Revision(NamedTuple):
    """The folder's manifest once this sweep has begun.

    Attributes:
        edits: For each cell that takes the place of a stored one, what has changed.
        unchecked: The parts that are taken to be as they were, with no record of their code.
    """

    manifest: Manifest
    edits: dict[int, str]
    unchecked: list[Part]


def revise(old: Manifest | None, request: Request, configuration: dict[str, Any], free: int) -> Revision:
    """New cells are numbered from `free`, or after the folder's own."""
    wanted, learners = parts_of(request, configuration), len(request.learners)
    pairs = list(itertools.product(range(learners), range(learners, len(wanted))))
    parts, cells = ([], []) if old is None else (list(old.parts), list(old.cells))
    latest = [] if old is None else [old.cells[at] for at in old.current]
    places = _matched(wanted, parts, {at for cell in latest for at in (cell.learner, cell.environment)})
    unchecked = [wanted[at] for at, place in places.items() if not parts[place].basis]
    edits = {} if old is None else _edits(old, wanted, pairs, places, configuration)

    for at, part in enumerate(wanted):
        if at in places:
            parts[places[at]] = merged(parts[places[at]], part)
        else:
            places[at] = len(parts)
            parts.append(part)
    known = {(cell.learner, cell.environment): at for at, cell in enumerate(cells)}
    numbers, current = itertools.count(max([free, *(cell.number + 1 for cell in cells)])), []
    for pair in ((places[learner], places[environment]) for learner, environment in pairs):
        current.append(known.get(pair, len(cells)))
        if pair not in known:
            cells.append(Cell(next(numbers), *pair, devices=[]))

    stamp = uuid.uuid4().hex if old is None else old.stamp
    manifest = Manifest(
        stamp, library_versions(), own_source(), configuration, labels_of(request), parts, cells, current
    )
    return Revision(manifest, edits, unchecked)


def _edits(
    old: Manifest,
    wanted: list[Part],
    pairs: list[tuple[int, int]],
    places: dict[int, int],
    configuration: dict[str, Any],
) -> dict[int, str]:
    """For the cells that the latest sweep had under the same labels."""
    latest = (old.cells[at] for at in old.current)
    before = {(old.parts[one.learner].label, old.parts[one.environment].label): one for one in latest}

    @functools.cache
    def change(side: str, at: int, was: int) -> str:
        described = (one[side][wanted[at].label] for one in (old.configuration, configuration))
        return "" if places.get(at) == was else _change(old.parts[was], wanted[at], *described)

    edits = {}
    for number, pair in enumerate(pairs):
        if (cell := before.get((wanted[pair[0]].label, wanted[pair[1]].label))) is not None:
            edits[number] = "; ".join(
                filter(None, map(change, SIDES, pair, (cell.learner, cell.environment)))
            )
    return {number: why for number, why in edits.items() if why}


def _matched(wanted: list[Part], stored: list[Part], latest: set[int]) -> dict[int, int]:
    """From places in `wanted` to places in `stored`. Each is used once, and by its own label if it can be."""
    candidates = defaultdict(list)
    for place in sorted(range(len(stored)), key=lambda place: (place in latest, place), reverse=True):
        candidates[stored[place].settings or stored[place].described].append(place)
    found: dict[int, int] = {}
    taken: set[int] = set()
    for by_label in (True, False):
        for at, part in enumerate(wanted):
            for place in () if at in found else candidates[part.settings] + candidates[part.described]:
                one = stored[place]
                if place not in taken and (one.label == part.label or not by_label) and is_same(one, part):
                    found[at] = place
                    taken.add(place)
                    break
    return found


def _change(was: Part, now: Part, was_described: Any, now_described: Any) -> str:
    if settings := differences(without_code(was_described), without_code(now_described)):
        return f"in {now.label!r}, {settings}"
    if not was.basis:
        return f"in {now.label!r}, {differences(was_described, now_described)}"
    names = [name for name in now.sources if was.sources.get(name) != now.sources[name]]
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return f"the code of {now.label!r} has changed" + f" ({', '.join(names[:_NAMED])}{more})" * bool(names)
