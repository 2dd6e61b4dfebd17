"""Makes the main tables of docs/performance.md: each learner on both engines, in nanoseconds and in y.

On Linux, `taskset -c 0` in front confines it to one core.
"""

import argparse
import io
import shlex
import subprocess
import warnings

import jax
import numpy as np
from baselines import M
from benchmark import timed
from workloads import simulate

from jaxduel.cli.data_options import find_preferences
from jaxduel.cli.learner_names import find_learner
from jaxduel.learners.catalogue import CATALOGUE

WITH_PEERS = (
    *("versatile-db", "rucb", "rcs", "rmed1", "rmed2", "rmed2fh", "savage", "interleaved-filter"),
    *("beat-the-mean", "sparring", "multi-sbm", "dts", "dts-plus", "ccb", "ecw-rmed", "scb"),
)
HORIZONS = (9000, 900, 90, 30)
"""A learner plays the longest of these that is likely to fit in `SECONDS_A_CALL`."""
SECONDS_A_CALL = 2.5
MANY_ARMS = 32


def nanoseconds(name: str, P: np.ndarray, horizon: int, seeds: int, engine: str) -> float:
    """Returns the time per round per run: the median of up to three calls, after one that compiles."""
    job = simulate(find_learner(name, M), P, horizon, seeds, engine=engine)
    job()
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 1:
        seconds.append(timed(job)[0])
    return 1e9 * float(np.median(seconds)) / horizon / seeds


def horizon_for(name: str, P: np.ndarray, seeds: int) -> int:
    """Estimates the cost of a round from short calls."""
    learner = find_learner(name, M)
    jobs = [simulate(learner, P, horizon, seeds) for horizon in (10, 30)]
    short, longer = (min(timed(job)[0] for _ in range(3)) for job in jobs)
    return next((one for one in HORIZONS if one * (longer - short) / 20 <= SECONDS_A_CALL), HORIZONS[-1])


def yardstick(command: str, P: np.ndarray) -> float:
    """Runs the command with the matrix as text on its input, and returns the last number that it prints."""
    np.savetxt(text := io.StringIO(), P)
    finished = subprocess.run(
        shlex.split(command), input=text.getvalue(), capture_output=True, text=True, check=True
    )
    return float(finished.stdout.split()[-1])


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.2g}"


def print_table(names: list[str], P: np.ndarray, command: str | None, longest: int) -> None:
    seeds = 256 if len(P) <= MANY_ARMS else 64
    y = None if command is None else float(np.median([yardstick(command, P) for _ in range(5)]))
    print(f"\n{len(P)} arms and {seeds} seeds" + ("" if y is None else f"; y = {y:,.0f} ns") + "\n")
    print("| Learner | T | Fast, ns | Plain, ns | Fast, y | Plain, y |\n|---|--:|--:|--:|--:|--:|")
    for name in names:
        horizon = min(horizon_for(name, P, seeds), longest)
        times = [
            nanoseconds(name, P, horizon, seeds, "auto"),
            nanoseconds(name, P, max(horizon // 10, 1), seeds, "plain"),
        ]
        cells = [*map(rounded, times), *("" if y is None else rounded(time / y) for time in times)]
        print(f"| `{name}` | {horizon:,} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preferences", nargs="+", help="instances or files; each makes a table")
    parser.add_argument(
        "--case", nargs="+", help=f"default: all, or above {MANY_ARMS} arms those with a peer"
    )
    parser.add_argument("--yardstick", metavar="COMMAND", help="reads a matrix, and prints y in ns last")
    parser.add_argument("--horizon", type=int, default=HORIZONS[0], help="the most rounds to play")
    options = parser.parse_args()

    warnings.filterwarnings("ignore", "(SA-MiDEX|BETC-GLM) explores")
    warnings.filterwarnings("ignore", ".*(counts the winner as beating| assumes )")
    print(f"JAX {jax.__version__}, m = {M}. The plain engine plays a tenth of T.")
    for name in options.preferences:
        P = np.asarray(find_preferences(name))
        names = options.case or list(CATALOGUE if len(P) <= MANY_ARMS else WITH_PEERS)
        print_table(names, P, options.yardstick, options.horizon)


if __name__ == "__main__":
    main()
