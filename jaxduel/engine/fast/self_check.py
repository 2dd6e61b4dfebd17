"""Compares the fast engine with the plain one before it is used on a JAX that it has not been tested with."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np

from jaxduel.engine import reference
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast.cpu import threefry
from jaxduel.engine.fast.entry_points import play
from jaxduel.engine.selection import PLAIN, using_engine
from jaxduel.learners.condorcet.rucb import RUCB
from jaxduel.provenance.programs import call_jitted

NEWEST_TESTED_JAX = (0, 12, 2)


def check_on_untested_jax() -> None:
    """Raises an error if this JAX is newer than those tested, and the two engines disagree on it."""
    if jax.__version_info__ > NEWEST_TESTED_JAX:
        with ThreadPoolExecutor(1) as pool:  # A new thread is outside any `jit` that the caller is tracing.
            pool.submit(_compare_engines).result()


def _compare_engines() -> None:
    with jax.disable_jit(False):
        _compare_random_bits()
        _compare_a_short_run()


def _compare_random_bits() -> None:
    def draw(key: jax.Array) -> jax.Array:
        return jax.random.bits(jax.random.split(jax.random.fold_in(key, 7))[1], (3,), jnp.uint32)

    def draw_unrolled(key: threefry.Key) -> jax.Array:
        halves = threefry.split(threefry.fold_in(key, jnp.uint32(7)), (2,))
        return threefry.bits(threefry.Key(halves.first[1], halves.second[1]), (3,))

    key = jax.random.key(2024, impl="threefry2x32")
    words = threefry.unwrap(key)
    if words is not None and not np.array_equal(jax.jit(draw_unrolled)(words), jax.jit(draw)(key)):
        raise RuntimeError("its random bits differ from JAX's")


def _compare_a_short_run() -> None:
    matrix = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
    key, rounds = jax.random.key(0, impl="threefry2x32"), np.array([30], np.int32)
    with using_engine(PLAIN):
        experiment = prepare(
            RUCB(), matrix, horizon=30, seeds=16, key=key, objective="condorcet", counts=True
        )
    (_, fast), (_, plain) = jax.device_get(
        (play(experiment, rounds), call_jitted(reference.play, experiment, rounds))
    )
    same_arms = (fast["counts"] == plain["counts"]).all((1, 2))
    same_regret = np.isclose(fast["regret"], plain["regret"], rtol=1e-4).all(1)
    if (same_arms & same_regret).mean() < 0.9:  # Rounding may change one run.
        raise RuntimeError("a short run differs from that of the plain engine")
