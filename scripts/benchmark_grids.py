"""Times sweeps that spread 1,024 runs over many cells, beside one cell of 1,024 runs."""

import argparse
import time
from typing import Any

import jax
import numpy as np

import jaxduel as jd

RUNS, SETTINGS = 1024, 128
LEARNERS = {
    "Versatile-DB": lambda x: jd.MetaDueling(jd.VersatileDB(learning_rate=2 * x), m=4),
    "RUCB": lambda x: jd.MetaDueling(jd.RUCB(alpha=x), m=4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizon", nargs="+", type=lambda text: int(float(text)), default=[10_000, 100_000])
    parser.add_argument("--arms", type=int, default=16)
    parser.add_argument("--repeats", type=int, default=5, help="timed calls, of which the median is shown")
    options = parser.parse_args()
    matrices = {str(key): jd.instances.random_bradley_terry(key, options.arms) for key in range(RUNS)}
    one_matrix = {"0": matrices["0"]}

    print(f"JAX {jax.__version__}. Elapsed seconds for whole calls of sweep, and times the first.\n")
    print(f"| Learner | T | One cell | {RUNS:,} instances | {SETTINGS} settings |\n{'|---' * 5}|")
    for name, make in LEARNERS.items():
        one, settings = {name: make(1.0)}, {name: jd.grid(make, x=np.geomspace(0.51, 2, SETTINGS))}
        cases: list[Any] = [
            (one, one_matrix, RUNS),
            (one, matrices, 1),
            (settings, one_matrix, RUNS // SETTINGS),
        ]
        for horizon in options.horizon:
            seconds = np.zeros((1 + options.repeats, len(cases)))
            for repeat, case in np.ndindex(seconds.shape):
                (learners, environments, seeds), start = cases[case], time.perf_counter()
                jd.sweep(learners, environments, horizon=horizon, seeds=seeds, progress=False)
                seconds[repeat, case] = time.perf_counter() - start
            alone, *grids = np.median(seconds[1:], axis=0)
            shown = " | ".join(f"{x:.2f} ({x / alone:.2f})" for x in grids)
            print(f"| {name} | {horizon:,} | {alone:.2f} | {shown} |", flush=True)


if __name__ == "__main__":
    main()
