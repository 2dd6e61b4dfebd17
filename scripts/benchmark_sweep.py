"""On Linux, times `sweep` beside bare `simulate` calls, on one core and on all, and with more cells."""

import argparse
import os
import time

import numpy as np
from measuring import in_own_process, peak_mebibytes

import jaxduel as jd


def measure(
    bare: bool, cores: list[int], rates: int, options: argparse.Namespace
) -> tuple[float, float, float]:
    """The wall time of the first call, that of the fastest later one, and the peak memory."""
    os.sched_setaffinity(0, cores)
    learners = {
        str(rate): jd.MetaDueling(jd.VersatileDB(learning_rate=rate), m=4)
        for rate in np.geomspace(0.5, 8, rates).tolist()
    }
    matrices = {str(key): jd.instances.random_bradley_terry(key, 16) for key in range(options.instances)}
    size, seconds = {"horizon": options.horizon, "seeds": options.seeds}, []
    for _ in range(1 + options.repeats):
        start = time.perf_counter()
        if bare:
            [
                np.asarray(jd.simulate(one, P, **size).regret)
                for one in learners.values()
                for P in matrices.values()
            ]
        else:
            jd.sweep(learners, matrices, progress=False, **size)
        seconds.append(time.perf_counter() - start)
    return seconds[0], min(seconds[1:]), peak_mebibytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=int, default=4, help="learning rates of Versatile-DB")
    parser.add_argument("--instances", type=int, default=8)
    parser.add_argument("--horizon", type=lambda text: int(float(text)), default=5000)
    parser.add_argument("--seeds", type=int, default=256)
    parser.add_argument("--repeats", type=int, default=2)
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    for bare, used, rates in (
        (True, cores[:1], options.rates),
        (False, cores[:1], options.rates),
        (False, cores, options.rates),
        (False, cores, 10 * options.rates),
    ):
        first, later, peak = in_own_process(measure, bare, used, rates, options)
        case = f"{'simulate' if bare else 'sweep'}, {rates * options.instances} cells, cores {used}"
        print(f"{case}: {later:.2f} s, {first:.2f} s with compiling, {peak:,.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
