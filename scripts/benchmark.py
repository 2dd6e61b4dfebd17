"""Measures time per round per run, compile time and peak memory.

An option that takes several values adds a row for each, and each row runs in a process of its own.
On Linux, `taskset -c 0` in front confines it to one core.
"""

import argparse
import itertools
import time
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from baselines import BASELINES, M
from measuring import in_own_process, peak_mebibytes
from workloads import WORKLOADS, Job

import jaxduel as jd
from jaxduel.cli.data_options import find_preferences
from jaxduel.cli.learner_names import find_learner
from jaxduel.learners.catalogue import CATALOGUE

HEADINGS = ["Case", "Work", "K", "T", "Seeds", "ns/round/run", "Compile s", "Peak MiB", "Regret"]
LARGEST_MATRIX = 10_000


def measure(case: str, work: str, P: np.ndarray, horizon: int, seeds: int, repeats: int) -> list[str]:
    warnings.filterwarnings("ignore", "(SA-MiDEX|BETC-GLM) explores")  # Every stage costs the same.
    warnings.filterwarnings("ignore", ".*(counts the winner as beating| assumes )")
    jnp.zeros(()).block_until_ready()
    if case in BASELINES:
        job, work = BASELINES[case](P, horizon, seeds), "-"
    else:
        job = WORKLOADS[work](find_learner(case, M), P, horizon, seeds)
    seconds, (*_, regret) = zip(*(timed(job) for _ in range(1 + repeats)), strict=True)
    steady = float(np.median(seconds[1:]))
    compiling = "-" if case == "numpy-loop" else f"{max(seconds[0] - steady, 0):.1f}"
    whole = [f"{x:,.0f}" for x in (len(P), horizon, seeds, 1e9 * steady / horizon / seeds)]
    return [case, work, *whole, compiling, f"{peak_mebibytes():,.0f}", f"{regret.mean():,.1f}"]


def ratios(case: str, works: list[str], P: np.ndarray, horizon: int, seeds: int, repeats: int) -> str:
    """Times the kinds of work in turn, so that a change in the machine's speed affects them all alike."""
    warnings.simplefilter("ignore")
    jobs = [WORKLOADS[work](find_learner(case, M), P, horizon, seeds) for work in works]
    seconds = np.array([[timed(job)[0] for job in jobs] for _ in range(1 + repeats)])[1:]
    found = zip(works[1:], np.median(seconds / seconds[:, :1], 0)[1:], strict=True)
    return f"{case}, times {works[0]}: " + ", ".join(f"{work} {ratio:.2f}" for work, ratio in found)


def timed(job: Job) -> tuple[float, np.ndarray]:
    clock = time.process_time if jax.default_backend() == "cpu" else time.perf_counter
    start = clock()
    result = np.asarray(job())
    return clock() - start, result


def line_of_arms(size: int) -> Any:
    arms = np.arange(size)
    if size > LARGEST_MATRIX:
        return jd.Utilities(-0.4 * arms / size, "linear")
    return 0.5 + 0.4 * (arms - arms[:, None]) / size


def count(text: str) -> int:
    if (number := int(float(text))) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def main() -> None:
    cases = [*CATALOGUE, *BASELINES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", nargs="+", default=cases, help="as for jaxduel run --learner; default: all")
    parser.add_argument("--work", nargs="+", choices=WORKLOADS, default=["simulate"], help="what is timed")
    parser.add_argument("--preferences", nargs="+", help="instances or files; default: --arms arms in a line")
    parser.add_argument("--arms", nargs="+", type=count, default=[16])
    parser.add_argument("--horizon", nargs="+", type=count, default=[10_000])
    parser.add_argument("--seeds", nargs="+", type=count, default=[256])
    parser.add_argument("--repeats", type=count, default=5, help="timed calls, of which the median is shown")
    parser.add_argument("--ratios", action="store_true", help="time each work in turn with the first")
    options = parser.parse_args()

    print(f"JAX {jax.__version__}, m = {M}. CPU time on a CPU, and elapsed time on other devices.\n")
    try:
        given = [np.asarray(find_preferences(name)) for name in options.preferences or []]
        matrices = given or map(line_of_arms, options.arms)
        if options.ratios:
            for row in itertools.product(
                options.case, [options.work], matrices, options.horizon, options.seeds
            ):
                print(in_own_process(ratios, *row, options.repeats), flush=True)
            return
        print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
        for row in itertools.product(options.case, options.work, matrices, options.horizon, options.seeds):
            print(f"| {' | '.join(in_own_process(measure, *row, options.repeats))} |", flush=True)
    except jd.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
