import pickle

import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.sweeps.grid import entries


def test_lists_and_dicts_are_axes_and_all_else_is_passed_on():
    P = np.eye(2)
    found = entries(
        "learner", {"a": jd.grid(dict, x=range(2), y={"low": -1, "high": 1}, z=P, w="text"), 7: 0}
    )
    labels = ["a, x=0, y=low", "a, x=0, y=high", "a, x=1, y=low", "a, x=1, y=high", "7"]
    assert [entry.label for entry in found] == labels
    assert found[1].value == {"x": 0, "y": 1, "z": P, "w": "text"}
    assert (found[1].name, found[1].settings) == ("a", {"x": 0, "y": "high"})


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (jnp.array([0.1, 2.0]), ["0.1", "2"]),
        (np.linspace(0.1, 0.3, 3), ["0.1", "0.2", "0.3"]),
        ([1.0000001, 1.0000002], ["1.0000001", "1.0000002"]),
        ((None, True), ["None", "True"]),
    ],
)
def test_labels_are_short_but_distinct(values, texts):
    assert [e.label for e in entries("learner", {"a": jd.grid(dict, x=values)})] == [
        f"a, x={t}" for t in texts
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jd.RUCB(), "must be a dict"),
        (lambda: {}, "at least one"),
        (lambda: {"a": jd.grid(jd.RUCB(), alpha=[1])}, "a class or a function"),
        (lambda: {"a": jd.grid(jd.RUCB, alpha=[])}, "no values for alpha"),
        (lambda: {"a": jd.grid(jd.RUCB, alpha=[1, 1.0])}, "twice"),
        (lambda: {"a": jd.grid(jd.RUCB, beta=[1])}, "Cannot make 'a, beta=1'"),
        (lambda: {"a": jd.grid(jd.MetaDueling, base=[jd.RUCB()])}, "name the values in a dict"),
        (lambda: {1: 0, "1": 0}, "2 learners are called '1'"),
        (lambda: {"a\0": 0}, "cannot be stored"),
    ],
)
def test_bad_grids_are_explained(make, message):
    with pytest.raises(jd.InputError, match=message):
        entries("learner", make())


def test_a_grid_that_was_pickled_under_its_older_module_opens():
    grid = jd.grid(dict, alpha=[1, 2])
    stored = pickle.dumps(grid, 0).replace(b"jaxduel.sweeps.grid", b"jaxduel.experiments.sweeps.grid")
    assert b"experiments" in stored
    assert pickle.loads(stored) == grid
