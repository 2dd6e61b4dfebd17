"""Learners and states that release 8545746 pickled or saved still load, and play on as they did."""

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.learners.base import without_log_probs
from jaxduel.learners.catalogue import CATALOGUE
from tests.helpers import slow_unless
from tests.releases import cases
from tests.releases.stored import read_json, read_zip, unpickle

NAMES = list(read_json("next_arms"))
QUICK = ("rucb", "scheduled")


def made_today(name):
    return CATALOGUE[name].make() if name in CATALOGUE else cases.other_learners()[name]


def saved_state(name, like, folder):
    (folder / "state.npz").write_bytes(read_zip("states")[name])
    return jd.load_state(folder / "state.npz", like)


def assert_same_trees(actual, expected):
    assert jax.tree.structure(actual) == jax.tree.structure(expected)
    for a, b in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        if jax.dtypes.issubdtype(jax.typeof(a).dtype, jax.dtypes.prng_key):
            a, b = jax.random.key_data(a), jax.random.key_data(b)
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("name", NAMES)
def test_a_learner_and_its_state_load(name, tmp_path):
    learner, pickled_state, choice = unpickle("learners", name)
    assert_same_trees(learner, made_today(name))
    like = jax.eval_shape(lambda: cases.first_state(made_today(name)))
    if name == "own-learner":  # Its state is a bare array, and `load_state` compares classes.
        like = jax.numpy.zeros_like(like)
    assert_same_trees(saved_state(name, like, tmp_path), pickled_state)
    assert isinstance(choice, jd.Choice)


@pytest.mark.parametrize("name", slow_unless(QUICK, NAMES))
def test_a_learner_plays_on(name, tmp_path):
    learner, pickled_state, choice = unpickle("learners", name)
    for state in (pickled_state, saved_state(name, pickled_state, tmp_path)):
        _, arms = cases.play(learner, state, seed=2)
        assert np.asarray(arms)[:10].tolist() == read_json("next_arms")[name]

    today = without_log_probs(learner.select(pickled_state, jax.random.key(3)))  # `update` does not read it.
    assert jax.tree.structure(choice) == jax.tree.structure(today)
    assert 0 <= learner.recommend(learner.update(pickled_state, choice, 0)) < len(cases.P)
