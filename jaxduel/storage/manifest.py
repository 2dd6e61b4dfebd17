"""Reads and writes `sweep.json`, which lists every cell that a folder has held.

A cell is one learner on one environment. The fields of these classes are the keys in the file, so they cannot
be renamed.
"""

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
from jaxduel.storage.files import write_atomically

MANIFEST = "sweep.json"
FORMAT_VERSION = 3
SIDES = ("learners", "environments")


@dataclass(frozen=True)
class ComponentRecord:
    """One version of a learner or an environment, described by hashes.

    Attributes:
        label: Its label in the results.
        described: A hash of its entry in the configuration. Format 1 recorded nothing else.
        settings: A hash of its classes and numbers, without its code.
        basis: A hash of the library versions and the types that it was traced with. It is empty if its code
            was not recorded.
        traces: Hashes of its traced code. A learner has one for each number of arms and shape of features.
            It is empty if all the code is jaxduel's.
        opaque: Whether it calls code that a trace does not show, such as a callback.
        sources: A hash of each of the user's functions and variables that it can reach, by name.
        description: Its entry in the configuration, once it has been left out of the latest sweep. Format 2
            did not keep this.
    """

    label: str
    described: str
    settings: str = ""
    basis: str = ""
    traces: dict[str, str] = field(default_factory=dict)
    opaque: bool = False
    sources: dict[str, str] = field(default_factory=dict)
    description: Any = None


class CodeHashes(NamedTuple):
    """The hashes of a learner's code when one of its cells was last used. See `ComponentRecord`."""

    basis: str
    trace: str
    sources: str


@dataclass(frozen=True)
class CellRecord:
    """One version of a learner on one version of an environment.

    Attributes:
        number: The number in the names of its block files.
        learner: An index into `Manifest.parts`, as is `environment`.
    """

    number: int
    learner: int
    environment: int
    devices: list[str]
    check: CodeHashes | None = None

    @property
    def components(self) -> tuple[int, int]:
        return self.learner, self.environment


@dataclass(frozen=True)
class Manifest:
    """The contents of `sweep.json`. All but `stamp`, `parts` and `cells` describe the latest sweep.

    Attributes:
        stamp: The folder's identifier.
        source: A hash of jaxduel's own code.
        parts: Every version of a learner or an environment that the folder has held.
        current: The latest sweep's cells, in order, as indices into `cells`.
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
        write_atomically(folder / MANIFEST, json.dumps(content, default=vars).encode())


def read_manifest(folder: Path) -> Manifest | None:
    """Returns the folder's manifest, or None if it has none."""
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
        return _validated(Manifest(**content | {"parts": parts, "cells": cells}))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{str(path)!r} is damaged, or is not jaxduel's; move it away, or choose another folder."
        ) from None


def manifest_from_configuration(
    configuration: dict[str, Any], versions: dict[str, str], first: int = 0, device: str = "unknown"
) -> Manifest:
    """Makes a manifest for a folder of format 1, or for a results file alone. Cells count from `first`."""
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
    return _validated(Manifest(stamp, versions, "", configuration, labels, parts, cells, current))


def json_digest(value: Any) -> str:
    """Hashes a description. 1 and 1.0 are the same, and a large array counts by its own hash alone."""

    def without_sums(one: dict[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in one.items() if name != "sums" or "sha256" not in one}

    plain = json.loads(json.dumps(value), parse_int=float, object_hook=without_sums)
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()


def _validated(manifest: Manifest) -> Manifest:
    """Returns the manifest. Raises a `ValueError` or a similar error if its fields are inconsistent."""
    configuration = manifest.configuration
    learners, environments = (configuration[side] for side in SIDES)
    components = [at for cell in manifest.cells for at in cell.components]
    numbers = [cell.number for cell in manifest.cells]
    if not (
        len(manifest.current) == len(learners.keys()) * len(environments.keys())
        and all(type(x) is int and x > 0 for x in (configuration["seeds"], *configuration["record"]))
        and set(components) <= set(range(len(manifest.parts)))
        and set(manifest.current) <= set(range(len(numbers)))
        and len({number for number in numbers if type(number) is int}) == len(numbers)
    ):
        raise ValueError
    return dataclasses.replace(manifest, labels={name: (a, b) for name, (a, b) in manifest.labels.items()})
