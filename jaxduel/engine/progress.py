"""A progress bar on standard error."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Bar:
    """A progress bar that any thread may advance. Without a display, it does nothing."""

    def __init__(self, display: Any = None, unit: str = "") -> None:
        self._display, self._unit, self._lock = display, unit, threading.Lock()

    def advance(self, amount: int) -> None:
        if self._display is not None:
            with self._lock:
                (task,) = self._display.tasks
                self._display.advance(task.id, amount)
                task.description = f"{_rounded(task.speed)} {self._unit}/s," if task.speed else ""

    def skip(self, amount: int) -> None:
        """Counts work that was done earlier, without letting it affect the rate."""
        if self._display is not None:
            with self._lock:
                self._display.tasks[0].completed += amount


@contextmanager
def progress_bar(total: int, unit: str, shown: bool | None = None) -> Iterator[Bar]:
    """Shows the rate and the time left; by default only in a terminal or a notebook."""
    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not shown:
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    display = Progress(
        *(TaskProgressColumn(), BarColumn(30), "{task.description}", TimeRemainingColumn(), "left"),
        # Draw as on a terminal, so that a notebook needs no widgets.
        console=Console(stderr=True, force_terminal=True, force_jupyter=False),
        refresh_per_second=2,
        speed_estimate_period=300,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    display.add_task("", total=total)
    with display:
        display.console.show_cursor()  # A process that is killed could not restore a hidden cursor.
        yield Bar(display, unit)


def _rounded(rate: float) -> str:
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rate >= size:
            return f"{rate / size:.1f}{prefix}"
    return f"{rate:.3g}"
