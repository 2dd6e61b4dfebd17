import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

from jaxduel.numerics.tsallis import tsallis_weights
from tests.helpers import slow_unless


def exact(excess):
    z = brentq(lambda z: ((excess + z) ** -2.0).sum() - 1, 1 - 1e-9, len(excess) ** 0.5 + 1e-9, xtol=1e-13)
    return (excess + z) ** -2.0, z


def distance_after_jump(excess, arm, t):
    """The worst relative error in a weight, a round after `arm` takes the largest loss that it can."""
    weights, z = exact(excess)
    losses = excess * t**0.5 + (np.arange(len(excess)) == arm) / weights
    later = (losses - losses.min()) / (t + 1) ** 0.5
    found, _, bound = map(np.asarray, tsallis_weights(jnp.asarray(later), jnp.asarray(z, float)))
    assert 0.9 * bound < found.sum() < (1 + 2**-12) * bound  # `categorical` leaves room for 2**-10.
    return abs(found / found.sum() / exact(later)[0] - 1).max()


@pytest.mark.parametrize("size", slow_unless([2, 256], [2, 3, 16, 256, 1000]))
def test_weights_are_near_exact_after_the_largest_jump(size):
    random = np.random.default_rng(size)
    for t in (1, 2, 10, 1e3, 1e6):
        for spread in (0, 0.3, 3, 30, 1e3):
            for excess in (random.exponential(spread, size), np.r_[0, np.full(size - 1, spread)]):
                excess = excess - excess.min()
                for arm in (excess.argmin(), excess.argmax()):
                    assert distance_after_jump(excess, arm, t) < 1e-3


def test_equal_losses_give_equal_weights_from_any_guess():
    weights, *_ = tsallis_weights(jnp.zeros((3, 16)), jnp.array([1.0, 4.0, 100.0]))
    np.testing.assert_allclose(weights, 1 / 16, rtol=1e-5)


def test_the_bound_counts_very_many_weights_that_are_each_too_small_to_add_to_one():
    excess = jnp.full(100_000, 7000.0).at[0].set(0)
    weights, _, bound = tsallis_weights(excess, jnp.float32(1))
    np.testing.assert_allclose([np.sum(np.float64(weights)), bound], 1, rtol=1e-4)
