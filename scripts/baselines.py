"""Versatile-DB as one would run it without the engine, for the benchmark to compare with."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxduel as jd

M = 4


def plain_vmap(P: np.ndarray, horizon: int, seeds: int) -> Callable[[], Any]:
    """A `vmap` of a `scan` of `step`."""
    learner, gaps = jd.MetaDueling(jd.VersatileDB(), m=M), jd.gaps(P, "borda")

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
