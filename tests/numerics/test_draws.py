import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxduel.numerics import draws
from tests.helpers import assert_frequencies

LAST_WORD = 2**32 - 1
WORDS = draws.random_words(jax.random.key(0), 100_000)


@given(st.integers(0, LAST_WORD), st.integers(1, 2**31 - 1))
def test_integer_below_is_exact(word, bound):
    assert int(draws.integer_below(jnp.uint32(word), bound)) == word * bound >> 32


def test_bernoulli_is_certain_at_the_ends():
    extremes = jnp.array([0, LAST_WORD], jnp.uint32)
    assert not draws.bernoulli(extremes, 0.0).any()
    assert draws.bernoulli(extremes, 1.0).all()
    assert_frequencies(draws.bernoulli(WORDS, 0.3).astype(int), [0.7, 0.3])


def test_other_than_is_uniform_on_the_rest():
    assert_frequencies(draws.other_than(WORDS, jnp.int32(2), 5), [1, 1, 0, 1, 1])


def test_distinct_pairs_are_numbered_once_each():
    first, second = draws.distinct_pair(jnp.arange(12), 4)
    assert list(zip(first, second, strict=True)) == [(a, b) for a in range(4) for b in range(4) if a != b]


@pytest.mark.parametrize("size", [2, 16, 33, 136, 1100])
def test_categorical_follows_its_weights_and_reports_them(size):
    weights = np.random.default_rng(size).uniform(0.2, 1, size)
    weights[size // 2] = 0
    index, probability = jax.jit(draws.categorical)(WORDS, jnp.asarray(weights))
    assert_frequencies(index, weights)
    np.testing.assert_allclose(probability, (weights / weights.sum())[index], rtol=1e-5)


@pytest.mark.parametrize("leader", [0, 3])
def test_tiny_probabilities_are_drawn_as_often_as_reported(leader):
    weights = jnp.full(4, 1e-7).at[leader].set(1)
    first_word = LAST_WORD - 4999 if leader == 0 else 0
    words = jnp.uint32(first_word) + jnp.arange(5000, dtype=jnp.uint32)
    index, probability = draws.categorical(words, weights)
    for arm in set(range(4)) - {leader}:
        assert int((index == arm).sum()) / 2**32 == pytest.approx(1e-7, rel=0.01)
        np.testing.assert_allclose(probability[index == arm], 1e-7, rtol=0.01)


def test_side_keys_differ_from_all_that_a_learner_derives():
    key = jax.random.key(0)
    derived = [key, *jax.random.split(key, 4), draws.side_key(key, 0), draws.side_key(key, 1)]
    assert len({tuple(jax.random.key_data(one).tolist()) for one in derived}) == len(derived)


@pytest.mark.parametrize("mask", [[1], [0, 1, 1], [1, 1, 0, 1] * 4, [0] * 100 + [1] * 36], ids=len)
def test_uniform_among_favours_no_index(mask):
    words = draws.random_words(jax.random.key(1), 400_000)
    assert_frequencies(jax.jit(draws.uniform_among)(words, jnp.array(mask, bool)), mask)


@pytest.mark.parametrize("shift", [0, 14, 29])
@pytest.mark.parametrize("counters", [(0, 1, 2), (5, 21, 37), (0, 1024, 2**20)], ids=str)
def test_counter_words_are_uniform_and_independent(counters, shift):
    words = jax.jit(jax.vmap(draws.counter_words, (0, None)))(WORDS.reshape(-1, 2), np.array(counters))
    assert_frequencies((np.asarray(words) >> shift & 7) @ [1, 8, 64], np.ones(512))
