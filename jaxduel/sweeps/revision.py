"""Matches a sweep's cells with those that its folder has held."""

import functools
import itertools
import uuid
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

from jaxduel.provenance.descriptions import without_code
from jaxduel.provenance.digests import package_digest
from jaxduel.storage.manifest import SIDES, CellRecord, ComponentRecord, Manifest, json_digest
from jaxduel.storage.results import library_versions
from jaxduel.sweeps.configuration import differences, nearly_equal
from jaxduel.sweeps.labels import labels_of
from jaxduel.sweeps.provenance import check_of, is_same, parts_of, still_holds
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
    unchecked: list[ComponentRecord]


def revise(old: Manifest | None, request: Request, configuration: dict[str, Any], free: int) -> Revision:
    """New cells are numbered from `free`, or after the folder's own."""
    wanted, learners = parts_of(request, configuration), len(request.learners)
    pairs = list(itertools.product(range(learners), range(learners, len(wanted))))
    parts, cells = ([], []) if old is None else (list(old.parts), list(old.cells))
    latest = set() if old is None else {place for at in old.current for place in cells[at].places}
    places = _matched(wanted, parts, latest)
    if old is not None and old.versions != library_versions():
        places |= _rounded_otherwise(old, wanted, places, configuration)
    unchecked = [wanted[at] for at, place in places.items() if not parts[place].basis]

    for at, part in enumerate(wanted):
        if places.setdefault(at, len(parts)) == len(parts):
            parts.append(part)
        parts[places[at]] = part
    known: dict[tuple[int, int], list[int]] = defaultdict(list)
    for at, cell in enumerate(cells):
        known[cell.learner, cell.environment].insert(0, at)
        if cell.check is None and parts[cell.learner].basis:  # From now on, an edit to it will show.
            cells[at] = replace(cell, check=check_of(parts[cell.learner], "")._replace(basis=""))

    numbers, current = itertools.count(max([free, *(cell.number + 1 for cell in cells)])), []
    for learner, environment in pairs:
        pair, part = (places[learner], places[environment]), wanted[learner]
        check = check_of(part, request.observation_specs[environment - learners][0] if part.traces else "")
        usable = (at for at in known[pair] if still_holds(cells[at].check, check, part.opaque))
        current.append(at := next(usable, len(cells)))
        cells += [CellRecord(next(numbers), *pair, devices=[])] if at == len(cells) else []
        cells[at] = replace(cells[at], check=check)

    stamp = uuid.uuid4().hex if old is None else old.stamp
    new = Manifest(
        stamp, library_versions(), package_digest(), configuration, labels_of(request), parts, cells, current
    )
    return Revision(new, {} if old is None else _edits(old, new), unchecked)


def _edits(old: Manifest, new: Manifest) -> dict[int, str]:
    """For the cells whose labels the folder last had for other runs."""

    def labels(manifest: Manifest, at: int) -> tuple[str, ...]:
        return tuple(manifest.parts[place].label for place in manifest.cells[at].places)

    @functools.cache
    def change(side: str, was: int, now: int) -> str:
        before, part = old.parts[was], new.parts[now]
        if was == now:
            return ""
        if before.settings and before.settings == part.settings:
            return _edit_of(before, part)
        stored, described = (one.configuration[side].get(part.label) for one in (old, new))
        if json_digest(stored) != before.described:
            return f"the settings of {part.label!r} have changed"
        settings = differences(without_code(stored), without_code(described))
        return f"in {part.label!r}, {settings or differences(stored, described)}"

    last = {labels(old, at): at for at in (*range(len(old.cells)), *old.current)}
    edits = {}
    for number, at in enumerate(new.current):
        if (was := last.get(labels(new, at), at)) != at:
            before, now = old.cells[was], new.cells[at]
            why = "; ".join(filter(None, map(change, SIDES, before.places, now.places)))
            edits[number] = why or _edit_of(old.parts[before.learner], new.parts[now.learner])
    return edits


def _rounded_otherwise(
    old: Manifest, wanted: list[ComponentRecord], places: dict[int, int], configuration: dict[str, Any]
) -> dict[int, int]:
    """The latest sweep's environments that differ only as another JAX rounds a random instance."""
    before, now = old.configuration["environments"], configuration["environments"]
    environments = {old.cells[at].environment for at in old.current} - set(places.values())
    free = {old.parts[at].label: at for at in environments}
    return {
        at: free[part.label]
        for at, part in enumerate(wanted)
        if at >= len(wanted) - len(now) and at not in places and part.label in free
        if not part.traces and nearly_equal(before[part.label], now[part.label])
    }


def _matched(
    wanted: list[ComponentRecord], stored: list[ComponentRecord], latest: set[int]
) -> dict[int, int]:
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


def _edit_of(was: ComponentRecord, now: ComponentRecord) -> str:
    names = [name for name in now.sources if was.sources.get(name) != now.sources[name]]
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return f"the code of {now.label!r} has changed" + f" ({', '.join(names[:_NAMED])}{more})" * bool(names)
