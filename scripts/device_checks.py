"""The parts of check_device.py that use JAX. Each prints lines of the report."""

import _thread
import os
import platform
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import psutil

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.problem.memory import cores
from jaxduel.storage.results import library_versions
from jaxduel.sweeps.machine import this_machine

RUNS, HORIZON, FIRST_ROUNDS = 256, 2000, 20

# A learner of each family, with m = 3. The figures are the mean and the standard error of its Borda regret on
# the matrix `arithmetic` after HORIZON rounds, from 4,096 runs of release 8545746 on a CPU, with the key 1.
REFERENCES = {
    "versatile-db": (197.06, 0.48),
    "rucb": (301.47, 0.29),
    "dts": (111.98, 0.56),
    "midex": (309.40, 0.31),
    "multi-inf": (150.46, 0.53),
    "sparring": (265.18, 0.21),
    "dex3s": (338.83, 0.20),
    "bexp3": (354.71, 0.11),
    "knockout": (396.60, 2.42),
}
# Condorcet regret on the arXiv matrix after 10,000 rounds, read from Figure 1 of Komiyama et al. (2015).
PUBLISHED = {"rucb": 394, "rmed1": 179}


def require(holds: Any, details: str) -> str:
    if not holds:
        raise AssertionError(details)
    return details


def standard_error(values: Any) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def check_learner_on_both_engines(name: str) -> str:
    options: dict[str, Any] = {"horizon": HORIZON, "seeds": RUNS, "record": [FIRST_ROUNDS], "counts": True}
    play = partial(
        jd.simulate, find_learner(name, 3), jd.instances.arithmetic(), objective="borda", **options
    )
    fast, plain = jax.device_get([play(engine=engine) for engine in ("auto", "plain")])
    same = (fast.counts == plain.counts)[:, 0].all(-1).mean()
    (mean, error), finals = REFERENCES[name], (fast.regret[:, -1], plain.regret[:, -1])
    is_near = all(
        abs(x.mean() - mean) <= 4 * np.hypot(error, standard_error(x)) + 1e-4 * mean for x in finals
    )
    return require(
        same >= 0.9 and is_near,
        f"{same:.0%} of runs start alike; regret {finals[0].mean():.1f} fast, {finals[1].mean():.1f} plain, "
        f"{mean} expected",
    )


def check_published_regret(name: str) -> str:
    result = jd.simulate(find_learner(name, 2), jd.instances.arxiv(), horizon=10_000, seeds=RUNS, record=1)
    regret, expected = np.asarray(result.regret), PUBLISHED[name]
    allowed = 0.1 * expected + 3 * standard_error(regret)  # The figure can be read to about a tenth.
    return require(
        abs(regret.mean() - expected) < allowed, f"regret {regret.mean():.0f}, and {expected} published"
    )


def check_fit() -> str:
    """Fits a linear network to exact counts. With products rounded to TF32, it would not converge."""
    generator = np.random.default_rng(0)
    features, weights = generator.normal(size=(12, 4)), generator.normal(size=(4, 1)) / 2
    P = np.asarray(jd.BradleyTerry((features @ weights)[:, 0]).matrix)
    model = jd.FunctionModel(lambda w, x: x @ w, jnp.zeros((4, 1)), features)
    fitted = jd.fit(model, 10_000 * P * (1 - np.eye(12)), penalty=0.0)
    error = abs(np.asarray(fitted.model.params) - weights).max()
    return require(fitted.converged and error < 1e-3, f"{int(fitted.steps)} steps, largest error {error:.1e}")


def check_gradient() -> str:
    """Uniform play on two arms has the regret T (p - 1/2) / 2, where p = sigmoid(s_0 - s_1)."""
    found = jd.regret_gradient(jd.Uniform(), jd.BradleyTerry([1.0, 0.0]), horizon=200, seeds=4096)
    slope, error = float(found.gradient.scores[0]), float(found.gradient_error.scores[0])
    p = 1 / (1 + np.exp(-1))
    exact = 100 * p * (1 - p)
    return require(abs(slope - exact) <= 4 * error, f"{slope:.2f} +- {error:.2f}, and exactly {exact:.2f}")


def check_resumed_sweep() -> str:
    learners, matrices = {"a": jd.MetaDueling(jd.VersatileDB(), m=3)}, {"b": jd.instances.arxiv()}
    sweep = partial(jd.sweep, learners, matrices, horizon=30_000, seeds=64, record=7, save_every=0.002)
    with tempfile.TemporaryDirectory() as folder:
        ended = threading.Event()

        def press_ctrl_c_after_a_save() -> None:
            while not ended.wait(0.001):
                if any(Path(folder).glob("blocks/*.unfinished.npz")):
                    _thread.interrupt_main()
                    return

        threading.Thread(target=press_ctrl_c_after_a_save, daemon=True).start()
        try:
            sweep(out=folder)
            raise AssertionError("it ended before it could be stopped")
        except KeyboardInterrupt:
            require(not (Path(folder) / "results.nc").exists(), "it ended before it could be stopped")
        finally:
            ended.set()
        resumed = sweep(out=folder)
    differing = int((resumed.regret != sweep(save_every=30.0).regret).any("round").sum())
    return require(not differing, f"{differing} of 64 runs differ from those that were not stopped")


def row_for(name: str, check: Callable[[], str]) -> str:
    try:
        return f"| {name} | passed | {check()} |"
    except Exception as error:
        traceback.print_exc()
        cause = str(error).partition("\n")[0].replace("|", "/")
        return f"| {name} | FAILED | {type(error).__name__}: {cause:.300} |"


def checks() -> None:
    print(row_for("sweep, stopped and resumed", check_resumed_sweep), flush=True)
    named: dict[str, Callable[[], str]] = {"fit": check_fit, "gradient": check_gradient}
    named |= {name: partial(check_learner_on_both_engines, name) for name in REFERENCES}
    named |= {f"{name}, as published": partial(check_published_regret, name) for name in PUBLISHED}
    with ThreadPoolExecutor(min(cores(), 8)) as pool:  # Most of the time goes to compiling, on the host.
        for row in pool.map(row_for, named, named.values()):
            print(row, flush=True)


def peak_mebibytes() -> float:
    """Returns the most memory that this process has used on an accelerator, or else on the host."""
    if "peak_bytes_in_use" in (stats := jax.local_devices()[0].memory_stats() or {}):
        return stats["peak_bytes_in_use"] / 2**20
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    from measuring import peak_mebibytes as of_host

    return of_host()


def speed(name: str, engine: str, *sizes: str) -> None:
    """Times whole calls on 16 arms. The sizes ascend, so the peak of memory belongs to the latest."""
    arms, learner = np.arange(16), find_learner(name, 4)
    P = 0.5 + 0.025 * (arms - arms[:, None])
    for seeds in map(int, sizes):
        horizon, seconds = 1000 if jax.default_backend() == "cpu" or seeds > 10_000 else 5000, []
        for _ in range(2):
            started = time.perf_counter()
            result = jd.simulate(learner, P, horizon=horizon, seeds=seeds, record=1, engine=engine)
            regret = float(np.asarray(result.regret).mean())
            seconds.append(time.perf_counter() - started)
            del result
        first, second = seconds
        print(
            f"| {name} | {'fast' if engine == 'auto' else engine} | {seeds:,} | "
            f"{horizon * seeds / second:,.0f} | "
            f"{max(first - second, 0):.1f} | {peak_mebibytes():,.0f} | {regret:.1f} at T = {horizon:,} |",
            flush=True,
        )


def machine() -> None:
    devices = jax.local_devices()
    print(f"- Device: {this_machine().name}, {len(devices)} in all")
    print(f"- Platform: {devices[0].platform}; {' '.join(devices[0].client.platform_version.split())}")
    print(f"- System: {platform.platform()}")
    print(f"- Versions: {', '.join(f'{name} {version}' for name, version in library_versions().items())}")
    print(f"- XLA_FLAGS: {os.environ.get('XLA_FLAGS') or 'none'}")


if __name__ == "__main__":
    os.environ.pop("JAXDUEL_ENGINE", None)
    warnings.filterwarnings("ignore", ".* (explores|assumes) ")
    warnings.filterwarnings("error", "The fast engine")  # Otherwise the plain one would stand in for it.
    parts: dict[str, Callable[..., None]] = {"machine": machine, "checks": checks, "speed": speed}
    parts[sys.argv[1]](*sys.argv[2:])
