"""Times `read_preferences` beside `pandas.read_csv` on a made-up log, and measures peak memory."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import in_own_process, peak_mebibytes

import jaxduel as jd

ARMS = 60
ROWS_AT_ONCE = 10**5


def write_log(path: Path, votes: int, other_columns: int) -> None:
    """Half of the pairs never meet, so the time includes the fill."""
    random, names = np.random.default_rng(0), np.array([f"Model {arm} (7B chat)" for arm in range(ARMS)])
    for start in range(0, votes, ROWS_AT_ONCE):
        a = random.integers(ARMS, size=min(ROWS_AT_ONCE, votes - start))
        b = (a + random.integers(1, ARMS // 4, len(a))) % ARMS
        columns = {f"id_{i}": random.integers(1000, size=len(a)) for i in range(other_columns)}
        winners = random.choice(["model_a", "model_b", "tie"], len(a))
        frame = pd.DataFrame(columns | {"model_a": names[a], "model_b": names[b], "winner": winners})
        frame.to_csv(path, mode="a", header=start == 0, index=False)


def measure(read: Callable[[Path], Any], path: Path) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    seconds = []
    for _ in range(4):
        start = time.perf_counter()
        read(path)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:])), peak_mebibytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--votes", type=lambda text: int(float(text)), nargs="+", default=[10**6, 10**7])
    parser.add_argument("--other-columns", type=int, default=5, help="columns of numbers that are not read")
    options = parser.parse_args()
    print(f"pandas {pd.__version__}")
    for votes in options.votes:
        with tempfile.TemporaryDirectory() as folder:
            write_log(path := Path(folder, "votes.csv"), votes, options.other_columns)
            for read in (pd.read_csv, jd.read_preferences):
                seconds, peak = in_own_process(measure, read, path)
                print(f"{votes:,} votes, {read.__name__}: {seconds:.2f} s, {peak:,.0f} MiB")


if __name__ == "__main__":
    main()
