"""Times `jaxduel run` on ten learners, from the command to its figure.

That is the default experiment of jkomiyama/duelingbanditlib: the arXiv matrix, 10,000 rounds and 100 runs.
"""

import argparse
import compileall
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import jax

import jaxduel

LEARNERS = (
    *("rmed1", "rmed2", "rmed2fh", "rucb", "uniform"),
    *("beat-the-mean", "interleaved-filter", "savage", "sparring", "multi-sbm"),
)
HORIZONS = {"With an empty cache": 10_000, "The second time": 10_000, "At another horizon": 12_000}


def seconds_for(command: list[str], **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | variables)
    return time.perf_counter() - start


def ten_learners(horizon: int, out: str) -> list[str]:
    options = ["--m", "2", "--seeds", "100", "--horizon", str(horizon), "--out", out, "--overwrite"]
    return [sys.executable, "-m", "jaxduel", "run", *options, *(f"--learner={name}" for name in LEARNERS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="of which the median is shown")
    parser.add_argument("--beside", action="append", default=[], metavar="COMMAND", help="to time in turn")
    options, times = parser.parse_args(), defaultdict(list)
    compileall.compile_dir(Path(jaxduel.__file__).parent, quiet=1)  # As installing it does.
    with tempfile.TemporaryDirectory() as scratch:
        seconds_for(
            [sys.executable, "-c", "import matplotlib.figure"], MPLCONFIGDIR=scratch
        )  # Lists the fonts.
        for repeat in range(options.repeats):
            folders = {"XDG_CACHE_HOME": f"{scratch}/cache-{repeat}", "MPLCONFIGDIR": scratch}
            for case, horizon in HORIZONS.items():
                times[case].append(seconds_for(ten_learners(horizon, f"{scratch}/out"), **folders))
            for command in options.beside:
                times[command].append(seconds_for(shlex.split(command)))
    print(f"JAX {jax.__version__}. Elapsed seconds.\n\n| Case | Median | Range |\n|---|---|---|")
    for case, found in times.items():
        print(f"| {case} | {statistics.median(found):.1f} | {min(found):.1f} to {max(found):.1f} |")


if __name__ == "__main__":
    main()
