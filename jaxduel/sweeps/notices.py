"""What a sweep tells its user about the runs in its folder."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxduel.problem.checks import warn
from jaxduel.storage.blocks import Block
from jaxduel.storage.manifest import ComponentRecord, Manifest
from jaxduel.sweeps.configuration import differences
from jaxduel.sweeps.request import Request

_CELLS_NAMED, _EDITS_NAMED = 3, 10


def edits_in_words(request: Request, edits: dict[int, str], whole: Any) -> Iterator[str]:
    """`whole` is bool[cells]: whether the folder has all of a cell's runs."""
    cells = defaultdict(list)
    for cell, why in edits.items():
        cells[why, bool(whole[cell])].append(request.name_of(cell))
    for (why, stored), names in itertools.islice(cells.items(), _EDITS_NAMED):
        more = f" and {len(names) - _CELLS_NAMED:,} more" * (len(names) > _CELLS_NAMED)
        what = "Going back to stored runs of" if stored else "Playing again"
        yield f"{what} {', '.join(names[:_CELLS_NAMED])}{more}, since {why}."
    if len(cells) > _EDITS_NAMED:
        yield f"In all, {len(edits):,} cells have changed."


def doubt_about(
    path: Path, old: Manifest | None, new: Manifest, unchecked: list[ComponentRecord], plays: bool
) -> str:
    """Empty if there is none. `plays` is whether new runs will join the old ones."""
    if old is None:
        return ""
    of_format_1 = "jax" not in old.configuration
    if unchecked and (of_format_1 or any(part.traces for part in unchecked)):
        return (
            f"{str(path)!r} has no record of the code that played its runs, so that could not be checked. "
            "They are kept; if you have edited a learner since, use a new folder."
        )
    if changed := differences(old.versions, new.versions):
        return f"The sweep resumes with other libraries: {changed}." if plays else ""
    if old.source not in ("", new.source):
        return (
            "jaxduel's own code has changed since this folder was last used. Its runs are kept; if you have "
            "edited a built-in learner, use a new folder."
        )
    return ""


def warn_of_damage(request: Request, path: Path, block: Block) -> None:
    warn(
        f"{str(path)!r} is damaged, so seeds {block.first} to {block.last} of "
        f"{request.name_of(block.cell)} will be computed again."
    )
