"""A progress bar on standard error."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Bar:
    """Any thread may report to it."""

    def __init__(self, meter: Any) -> None:
        self._meter, self._lock = meter, threading.Lock()

    def advance(self, amount: int) -> None:
        with self._lock:
            self._meter.update(amount)

    def skip(self, amount: int) -> None:
        """Counts work that was done earlier, which says nothing of the rate."""
        if amount and not self._meter.disable:
            with self._lock:
                self._meter.n += amount
                self._meter.initial += amount
                self._meter.last_print_n += amount


@contextmanager
def progress_bar(total: int, unit: str, shown: bool | None = None) -> Iterator[Bar]:
    """Shows the rate and the time left; by default only in a terminal or a notebook."""
    from tqdm import tqdm  # Plain text, which a notebook shows without widgets.

    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    with tqdm(
        total=total,
        unit=f" {unit}",
        unit_scale=total > 1000,
        bar_format="{percentage:3.0f}% |{bar:30}| {rate_noinv_fmt}, {remaining} left",
        mininterval=0.5,
        miniters=1,
        smoothing=0.02,
        leave=False,
        disable=not shown,
    ) as meter:
        yield Bar(meter)
