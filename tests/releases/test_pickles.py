"""Pickles that release 8545746 wrote still load, and can be used. If one fails, see jaxduel/legacy.py."""

import dataclasses
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray

import jaxduel as jd
from tests.helpers import ROOT
from tests.releases import cases
from tests.releases.stored import read_json, read_zip, unpickle


def test_public_classes_and_functions_are_found():
    current = cases.public_objects()
    assert [name for name in read_zip("names") if unpickle("names", name) is not current[name]] == []


@pytest.mark.slow
def test_a_pickle_can_be_the_first_to_import_jaxduel():
    program = r"import pickle; pickle.loads(b'cjaxduel.experiments.sweeps.grid\nGrid\n.')"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


@pytest.mark.parametrize("name", read_zip("environments"))
def test_environments_give_the_same_matrices(name):
    env = unpickle("environments", name)
    matrix = jax.jit(lambda env: env(3))(env) if callable(env) else env
    np.testing.assert_allclose(matrix, read_json("matrices_of_round_3")[name], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", read_zip("environments"))
def test_environments_can_be_played(name):
    def regret(env):
        return jd.simulate(jd.Uniform(), env, horizon=3, seeds=2, objective="borda").regret

    today = cases.environments() | {"random-contextual": cases.old_random_contextual()}
    old, new = unpickle("environments", name), today[name]
    np.testing.assert_allclose(regret(old), regret(new), atol=1e-5)


@pytest.mark.parametrize("name", read_json("fields"))
def test_results_keep_their_fields(name):
    value, old = unpickle("results", name), read_json("fields")[name]
    assert [field.name for field in dataclasses.fields(value)][: len(old)] == old
    assert repr(jax.tree.map(lambda leaf: leaf, value)) == repr(value)


def test_results_can_be_summarized():
    for name in ("result", "shuffled-result", "switching-result"):
        result = unpickle("results", name)
        assert jd.summarize(result)["mean"].item() == pytest.approx(np.asarray(result.regret)[:, -1].mean())
    for name in ("identification", "shuffled-identification"):
        assert len(jd.summarize(unpickle("results", name))) == 1


def test_the_states_in_a_result_give_a_recommendation_for_each_run():
    states = unpickle("results", "result").state
    one_by_one = jax.jit(jax.vmap(jd.RUCB().recommend))(states)
    assert jd.RUCB().recommend(states).tolist() == one_by_one.tolist()


def test_fitted_models_can_be_used():
    for name in ("fit", "worst-case"):
        jd.validate_matrix(unpickle("results", name).model.matrix)
    assert unpickle("results", "regret-gradient").gradient.scores.shape == (4,)


def test_preferences_can_be_used():
    for name in ("preferences", "preferences-from-log", "preferences-from-choices", "used-preferences"):
        assert len(unpickle("results", name).top(2).names) == 2
    for name, draw in read_json("draws").items():
        np.testing.assert_allclose(unpickle("results", name).draw(1), draw, atol=1e-5)


def test_grids_errors_and_datasets_can_be_used():
    assert vars(unpickle("results", "grid")) == vars(jd.grid(jd.RUCB, alpha=[0.51, 1.0]))
    assert unpickle("results", "grid-of-draws").make(key=0).shape == (4, 4)
    with pytest.raises(jd.InputError, match="A message"):
        raise unpickle("results", "input-error")
    dataset, stored = unpickle("results", "dataset"), jd.load_results(cases.FIXTURES / "sweeps/finished")
    assert isinstance(dataset, xarray.Dataset)
    assert dataset.equals(stored)
    assert jd.summary_text(dataset) == jd.summary_text(stored)
