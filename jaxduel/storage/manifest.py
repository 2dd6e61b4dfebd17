"""`sweep.json`: every cell that a folder has held, and which of them its latest sweep asked for."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jaxduel.problem.checks import InputError
from jaxduel.storage.archives import check_format
from jaxduel.storage.blocks import BlockFiles
from jaxduel.storage.datasets import Labels
from jaxduel.storage.files import write_whole

MANIFEST = "sweep.json"
FORMAT_VERSION = 2
SIDES = ("learners", "environments")


@dataclass(frozen=True)
class ComponentRecord:
    """One version of a learner or an environment. All but the names are digests.

    Attributes:
        settings: Its classes and numbers, without its code.
        described: Its entry in the configuration, which is all that format 1 knows of it.
        basis: The libraries and types that it was traced with. It is empty if its code was not recorded.
        traces: What it computes; for a learner, by the number of arms and the shape of the features. It is
            empty if all its code is jaxduel's.
        opaque: Whether it calls code that the trace only points to.
        sources: The user's functions that it can reach, and their variables, by name.
    """

    label: str
    described: str
    settings: str = ""
    basis: str = ""
    traces: dict[str, str] = field(default_factory=dict)
    opaque: bool = False
    sources: dict[str, str] = field(default_factory=dict)


class CodeHashes(NamedTuple):
    """A learner's code as it was when one of its cells was last used. See `ComponentRecord`."""

    basis: str
    trace: str
    sources: str


@dataclass(frozen=True)
class CellRecord:
    """Its blocks go by `number`. Its learner and environment are places in the list of parts."""

    number: int
    learner: int
    environment: int
    devices: list[str]
    check: CodeHashes | None = None

    @property
    def places(self) -> tuple[int, int]:
        return self.learner, self.environment


@dataclass(frozen=True)
class Manifest:
    """All but `stamp`, `parts` and `cells` is of the latest sweep.

    Attributes:
        source: A digest of jaxduel's own code.
        current: Its cells, in order, as places in `cells`.
    """

    stamp: str
    versions: dict[str, str]
    source: str
    configuration: dict[str, Any]
    labels: Labels
    parts: list[ComponentRecord]
    cells: list[CellRecord]
    current: list[int]

    @property
    def devices(self) -> list[str]:
        return sorted({device for at in self.current for device in self.cells[at].devices})

    def blocks(self, folder: Path) -> BlockFiles:
        return BlockFiles(folder, self.stamp, [self.cells[at].number for at in self.current])

    def write(self, folder: Path) -> None:
        content = {"format_version": FORMAT_VERSION, **vars(self)}
        write_whole(folder / MANIFEST, json.dumps(content, default=vars).encode())


def read_manifest(folder: Path) -> Manifest | None:
    if not (path := folder / MANIFEST).exists():
        return None
    try:
        content = json.loads(path.read_bytes())
        check_format(path, version := content.pop("format_version"), FORMAT_VERSION)
        if version == 1:
            return manifest_from_configuration(content["configuration"], dict(content["versions"]))
        parts = [ComponentRecord(**one) for one in content["parts"]]
        cells = [
            CellRecord(**one | {"check": one["check"] and CodeHashes(*one["check"])})
            for one in content["cells"]
        ]
        return _whole(Manifest(**content | {"parts": parts, "cells": cells}))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{str(path)!r} is damaged, or is not jaxduel's; move it away, or choose another folder."
        ) from None


def manifest_from_configuration(
    configuration: dict[str, Any], versions: dict[str, str], first: int = 0, device: str = "unknown"
) -> Manifest:
    """For a folder of format 1, or for bare results. The cells are numbered in order from `first`."""
    learners, environments = (configuration[side] for side in SIDES)
    parts = [
        ComponentRecord(label, json_digest(one))
        for side in SIDES
        for label, one in configuration[side].items()
    ]
    pairs = [(i, len(learners) + j) for i in range(len(learners)) for j in range(len(environments))]
    cells = [CellRecord(first + at, *pair, device.split("; ")) for at, pair in enumerate(pairs)]
    labels = {side[:-1]: (side[:-1], list(configuration[side])) for side in SIDES}
    labels |= {f"{name}_name": same for name, same in labels.items()}
    stamp, current = json_digest(configuration), list(range(len(cells)))
    return _whole(Manifest(stamp, versions, "", configuration, labels, parts, cells, current))


def json_digest(value: Any) -> str:
    as_floats = json.loads(json.dumps(value), parse_int=float)  # So that 1 is 1.0.
    return hashlib.sha256(json.dumps(as_floats).encode()).hexdigest()


def _whole(manifest: Manifest) -> Manifest:
    """Raises a `ValueError` or the like if its pieces do not fit together."""
    configuration, (learners, environments) = manifest.configuration, map(manifest.configuration.get, SIDES)
    places = [at for cell in manifest.cells for at in cell.places]
    numbers = [cell.number for cell in manifest.cells]
    if not (
        len(manifest.current) == len(learners.keys()) * len(environments.keys())  # type: ignore[union-attr]
        and all(type(x) is int and x > 0 for x in (configuration["seeds"], *configuration["record"]))
        and set(places) <= set(range(len(manifest.parts)))
        and set(manifest.current) <= set(range(len(numbers)))
        and len({number for number in numbers if type(number) is int}) == len(numbers)
    ):
        raise ValueError
    return dataclasses.replace(manifest, labels={name: (a, b) for name, (a, b) in manifest.labels.items()})
