"""Measures time per round per run, compile time and peak memory, beside two baselines.

Each case runs in a process of its own. On Linux, `taskset -c 0` in front confines it to one core.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from measuring import in_own_process, peak_mebibytes
from rich import box
from rich.console import Console
from rich.table import Column, Table

import jaxduel as jd
from jaxduel.cli.catalogue import CATALOGUE
from jaxduel.cli.data_options import find_preferences
from jaxduel.cli.learner_names import find_learner

M = 4
BASELINE_LEARNER = "versatile-db"


def plain_vmap(P: np.ndarray, horizon: int, seeds: int) -> Callable[[], Any]:
    """What one would write without the engine: `vmap` of a `scan` of `step`."""
    learner, gaps = find_learner(BASELINE_LEARNER, M), jd.gaps(P, "borda")

    def one_run(key: jax.Array) -> jax.Array:
        def one_round(carry: Any, t: jax.Array) -> Any:
            state, info = learner.step(carry[0], jax.random.fold_in(key, t), P)
            return (state, carry[1] + gaps[info.arms].mean()), None

        start = learner.init(key, len(P), horizon), jnp.zeros(())
        return jax.lax.scan(one_round, start, jnp.arange(1, horizon + 1))[0][1]

    all_runs, keys = jax.jit(jax.vmap(one_run)), jax.random.split(jax.random.key(0), seeds)
    return lambda: all_runs(keys)


def numpy_loop(P: np.ndarray, horizon: int, seeds: int) -> Callable[[], Any]:
    """The same learner as a Python loop over rounds, with NumPy arrays over runs and arms."""
    gaps, rescaled = np.asarray(jd.gaps(P, "borda")), np.asarray(jd.rescaled_matrix(P, M))

    def all_runs() -> np.ndarray:
        random = np.random.default_rng(0)
        losses, z, regret = (
            np.zeros((seeds, 2, len(P))),
            np.full((seeds, 2, 1), len(P) ** 0.5),
            np.zeros(seeds),
        )
        for t in range(1, horizon + 1):
            excess = (losses - losses.min(-1, keepdims=True)) / t**0.5
            for _ in range(2):
                root = 1 / (excess + z)
                square = root * root
                total = square.sum(-1, keepdims=True)
                z = np.maximum(z + total * (total**0.5 - 1) / (square * root).sum(-1, keepdims=True), 1)
            weights = 1 / (excess + z) ** 2
            running = weights.cumsum(-1)
            arms = (running < random.random((seeds, 2, 1)) * running[..., -1:]).sum(-1)
            loser = (random.random(seeds) < rescaled[arms[:, 0], arms[:, 1]]).astype(int)
            player = np.arange(seeds), loser
            losses[*player, arms[player]] += running[*player, -1] / weights[*player, arms[player]]
            regret += gaps[arms].mean(-1)
        return regret

    return all_runs


BASELINES = {"plain-vmap": plain_vmap, "numpy-loop": numpy_loop}


def through_simulate(name: str, P: np.ndarray, horizon: int, seeds: int) -> Callable[[], Any]:
    learner = find_learner(name, M)
    return lambda: jd.simulate(learner, P, horizon=horizon, seeds=seeds, objective="borda").regret[:, -1]


def through_gradient(name: str, P: np.ndarray, horizon: int, seeds: int) -> Callable[[], Any]:
    learner = find_learner(name, M)
    both = jax.value_and_grad(
        lambda matrix: jd.expected_regret(learner, matrix, horizon=horizon, seeds=seeds, objective="borda")
    )
    return lambda: jax.block_until_ready(both(P))[0]


WORK = {"simulate": through_simulate, "gradient": through_gradient}


def measure(case: str, work: str, P: np.ndarray, horizon: int, seeds: int, repeats: int) -> list[str]:
    warnings.filterwarnings("ignore", "SA-MiDEX explores")  # Every stage costs the same.
    jnp.zeros(()).block_until_ready()
    job = BASELINES[case](P, horizon, seeds) if case in BASELINES else WORK[work](case, P, horizon, seeds)
    seconds = []
    for _ in range(1 + repeats):
        start = time.process_time()
        regret = np.asarray(job())
        seconds.append(time.process_time() - start)
    steady = float(np.median(seconds[1:]))
    compiling = "-" if case == "numpy-loop" else f"{max(seconds[0] - steady, 0):.1f}"
    return [
        case,
        f"{1e9 * steady / horizon / seeds:,.0f}",
        compiling,
        f"{peak_mebibytes():,.0f}",
        f"{regret.mean():,.1f}",
    ]


def line_of_arms(size: int) -> np.ndarray:
    arms = np.arange(size)
    return 0.5 + 0.4 * (arms - arms[:, None]) / size


def main() -> None:
    cases = [*CATALOGUE, *BASELINES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=cases, help="repeat for several; default: all")
    parser.add_argument("--work", choices=WORK, default="simulate", help="what is timed")
    parser.add_argument("--preferences", help="an instance or a file; default: --arms arms in a line")
    parser.add_argument("--arms", type=int, default=16)
    parser.add_argument("--horizon", type=lambda text: int(float(text)), default=10_000)
    parser.add_argument("--seeds", type=int, default=256)
    parser.add_argument("--repeats", type=int, default=5, help="timed calls, of which the median is shown")
    options = parser.parse_args()
    if min(options.arms - 1, options.horizon, options.seeds, options.repeats) < 1:
        parser.error("--arms must be at least 2, and --horizon, --seeds and --repeats at least 1")
    try:
        P = np.asarray(
            find_preferences(options.preferences) if options.preferences else line_of_arms(options.arms)
        )
    except jd.InputError as error:
        parser.error(str(error))

    headings = ("CPU ns/round/run", "Compile s", "Peak MiB", "Borda regret")
    table = Table("Case", *(Column(heading, justify="right") for heading in headings), box=box.MARKDOWN)
    for case in options.case or cases:
        table.add_row(
            *in_own_process(measure, case, options.work, P, options.horizon, options.seeds, options.repeats)
        )
    print(f"JAX {jax.__version__}, K = {len(P)}, m = {M}, T = {options.horizon:,}, {options.seeds:,} seeds")
    Console(width=100).print(table)


if __name__ == "__main__":
    main()
