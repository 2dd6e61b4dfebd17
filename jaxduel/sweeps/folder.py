"""The folder in which a sweep keeps its work."""

import functools
import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from jaxduel.problem.checks import InputError
from jaxduel.storage.archives import UnreadableError, read_archive, write_archive
from jaxduel.storage.files import claim_folder, write_whole
from jaxduel.storage.results import FORMAT_VERSION, RESULTS, check_format, library_versions, read_results
from jaxduel.sweeps.batch import Playing, Tally
from jaxduel.sweeps.configuration import differences
from jaxduel.sweeps.plan import Block
from jaxduel.sweeps.request import Request

MANIFEST = "sweep.json"
T = TypeVar("T")
_IF_NOT_ZERO = ("tree.nan_since", "tree.tally.nan_since")


class Folder:
    """One file for each block, finished or not, beside the manifest and the results."""

    def __init__(self, path: Path, request: Request, configuration: dict[str, Any]) -> None:
        self.path, self._request, self._configuration = path, request, configuration
        self._blocks = path / "blocks"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock when its holder dies, so a killed sweep leaves none behind."""
        from filelock import FileLock, Timeout

        claim_folder(self.path, (MANIFEST, RESULTS), overwrite=True, option="folder")
        try:
            lock = FileLock(self.path / ".lock").acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another sweep is writing in {str(self.path)!r}; wait for it, or choose another folder."
            ) from None
        with lock:
            yield

    def stored_widths(self) -> list[int] | None:
        """The cells' block widths, if this sweep has begun here. Refuses a folder that holds another."""
        if not (path := self.path / MANIFEST).exists():
            if (self.path / RESULTS).exists():
                self._require_same(json.loads(read_results(self.path).attrs["configuration"]))
            return None
        try:
            manifest = json.loads(path.read_bytes())
            check_format(path, manifest["format_version"], FORMAT_VERSION)
            self._require_same(manifest["configuration"])
            changed, widths = differences(manifest["versions"], library_versions()), manifest["widths"]
            if len(widths) != self._request.cells or not all(type(w) is int and w > 0 for w in widths):
                raise ValueError
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{str(path)!r} is damaged, or is not jaxduel's; move it away, or choose another folder."
            ) from None
        if changed and not (self.path / RESULTS).exists():
            warnings.warn(f"The sweep resumes with other libraries: {changed}.", stacklevel=2)
        return widths

    def begin(self, widths: list[int]) -> None:
        self._blocks.mkdir(exist_ok=True)
        if not (self.path / MANIFEST).exists():
            manifest = {
                "format_version": FORMAT_VERSION,
                "versions": library_versions(),
                "widths": widths,
                "configuration": self._configuration,
            }
            write_whole(self.path / MANIFEST, json.dumps(manifest).encode())

    def has_results(self) -> bool:
        """Whether the results are there, and whole."""
        if not (self.path / RESULTS).exists():
            return False
        try:
            stored = read_results(self.path)
        except UnreadableError:
            warnings.warn(
                f"{str(self.path / RESULTS)!r} is damaged, and will be written again.", stacklevel=2
            )
            return False
        self._require_same(json.loads(stored.attrs["configuration"]))
        return True

    def has_blocks(self) -> bool:
        return any(self._blocks.glob("*.npz"))

    def finished(self, block: Block, like: Tally) -> Tally | None:
        return self._read(self._file(block), block, like)

    def save_finished(self, block: Block, tally: Tally) -> None:
        write_archive(self._file(block), tally, self._stamp(block), _IF_NOT_ZERO)
        self._file(block, ".unfinished").unlink(missing_ok=True)

    def has_unfinished(self, block: Block) -> bool:
        return self._file(block, ".unfinished").exists()

    def unfinished(self, block: Block, fresh: Playing) -> Playing:
        return self._read(self._file(block, ".unfinished"), block, fresh) or fresh

    def save_unfinished(self, block: Block, playing: Playing) -> None:
        write_archive(self._file(block, ".unfinished"), playing, self._stamp(block), _IF_NOT_ZERO)

    def _file(self, block: Block, state: str = "") -> Path:
        return self._blocks / f"cell-{block.cell}-seeds-{block.first}-{block.last}{state}.npz"

    def _stamp(self, block: Block) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "sweep": self._digest, "block": list(block)}

    @functools.cached_property
    def _digest(self) -> str:
        as_floats = json.loads(json.dumps(self._configuration), parse_int=float)  # So that 1 is 1.0.
        return hashlib.sha256(json.dumps(as_floats).encode()).hexdigest()

    def _read(self, path: Path, block: Block, like: T) -> T | None:
        if not path.exists():
            return None
        try:
            archive = read_archive(path)
            if archive.header.get("sweep") != self._digest:
                raise InputError(
                    f"{str(path)!r} belongs to another sweep; move it, or choose another folder."
                )
            if archive.header == self._stamp(block):
                return archive.restore(like, _IF_NOT_ZERO)
        except UnreadableError:
            pass
        warnings.warn(
            f"{str(path)!r} is damaged, so seeds {block.first} to {block.last} of "
            f"{self._request.name_of(block.cell)} will be computed again.",
            stacklevel=2,
        )
        return None

    def _require_same(self, stored: Any) -> None:
        if changed := differences(stored, self._configuration):
            raise InputError(
                f"{str(self.path)!r} holds a different sweep: {changed}. "
                "Restore the old settings to resume it, or choose another folder."
            )
