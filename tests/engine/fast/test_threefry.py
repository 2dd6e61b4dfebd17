import jax
import jax.numpy as jnp
from numpy.testing import assert_array_equal

from jaxduel.engine.fast.cpu import threefry
from tests.helpers import keys

KEYS = keys(5)


def test_bits_match_jax():
    expected = jax.vmap(lambda key: jax.random.bits(key, (2, 3), jnp.uint32), out_axes=-1)(KEYS)
    assert_array_equal(threefry.bits(threefry.unwrap(KEYS), (2, 3)), expected)


def test_split_matches_jax():
    expected = jax.vmap(lambda key: jax.random.split(key, 3), out_axes=-1)(KEYS)
    assert (threefry.split(threefry.unwrap(KEYS), (3,)).wrap() == expected).all()


def test_fold_in_matches_jax():
    expected = jax.vmap(lambda key: jax.random.fold_in(key, 2**31 - 1))(KEYS)
    assert (threefry.fold_in(threefry.unwrap(KEYS), jnp.int32(2**31 - 1)).wrap() == expected).all()


def test_other_generators_are_left_to_jax():
    assert threefry.unwrap(jax.random.key(0, impl="rbg")) is None
    with jax.threefry_partitionable(False):
        assert threefry.unwrap(KEYS) is None
