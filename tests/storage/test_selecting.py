import pickle

import numpy as np
import pandas
import pytest
import xarray

import jaxduel as jd
from jaxduel.storage.datasets import selectable
from tests.helpers import ROOT

STORED = ROOT / "tests/storage/fixtures/results-1.nc"


def plain_dataset():
    names, alphas = ("learner", [*"abab"]), ("learner", [1, np.nan, 2, 1])
    coordinates = {"learner": [*"wxyz"], "learner_name": names, "alpha": alphas}
    return xarray.Dataset({"regret": ("learner", np.arange(4))}, coordinates)


@pytest.fixture
def results():
    return selectable(plain_dataset())


def test_a_list_selects_every_member_in_the_order_asked_for(results):
    assert results.sel(learner_name=["b", "a"]).regret.values.tolist() == [1, 3, 0, 2]
    assert results.regret.sel(alpha=[1]).sel(learner_name=np.array(["b"])).values.tolist() == [3]
    assert results.sel(alpha=[np.nan, 2]).regret.values.tolist() == [1, 2]
    assert results.regret.loc[{"learner_name": ["b"]}].values.tolist() == [1, 3]


def test_a_name_that_is_not_there_gets_those_that_are(results):
    with pytest.raises(KeyError, match=r"No learner_name is 'c'; choose from \['a', 'b'\]"):
        results.sel(learner_name=["a", "c"])
    with pytest.raises(KeyError, match="No learner_name is 'c'"):
        results.isel(learner=[0, 1]).sel(learner_name=["a", "c"])


OPERATIONS = {
    "isel": lambda x: x.isel(seed=0),
    "sel": lambda x: x.sel(round=600),
    "mean": lambda x: x.mean("seed"),
    "quantile": lambda x: x.quantile(0.5, "seed"),
    "arithmetic": lambda x: np.log1p(x / x.max() + 1),
    "where": lambda x: x.where(x > 1).fillna(0),
    "reindex": lambda x: x.reindex(learner=x.learner.values[::-1]),
    "align": lambda x: xarray.align(x, x.isel(seed=[0]))[0],
    "concat": lambda x: xarray.concat([x, x], "seed"),
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_lists_still_select_after_an_operation(operation):
    results = jd.load_results(STORED)[["regret"]]
    for value in (operation(results), operation(results.regret)):
        assert value.sel(learner_name=["MiDEX"], environment="last").sizes["learner"] == 2


def test_lists_select_from_pooled_and_tuned_results():
    results = jd.load_results(STORED).assign_coords(key=("environment", [0, 1]))
    assert jd.pool(results).regret.sel(learner_name=["MiDEX"]).sizes["learner"] == 2
    with pytest.raises(KeyError, match="No learner_name is 'c'"):
        jd.tune(results).sel(learner_name=["c"])


def test_results_are_identical_to_their_file_and_print_as_it_does(tmp_path):
    (results := jd.load_results(STORED)).to_netcdf(tmp_path / "copy.nc")
    plain = xarray.load_dataset(tmp_path / "copy.nc")
    assert results.identical(plain)
    assert plain.identical(results)
    assert repr(results).startswith("<xarray.Dataset>")


def test_a_variable_is_shared_with_its_dataset(results):
    results.regret.attrs["units"] = "duels"
    assert results["regret"].attrs == {"units": "duels"}


def test_other_datasets_are_as_xarray_has_them(results):
    with pytest.raises(pandas.errors.InvalidIndexError):
        results.rename(learner="city").sel(learner_name=["a"])
    with pytest.raises(pandas.errors.InvalidIndexError):
        plain_dataset().sel(learner_name=["a"])
    for method in (xarray.indexes.PandasIndex.sel, xarray.Dataset.sel, xarray.Dataset.where):
        assert "jaxduel" not in method.__code__.co_filename.rpartition("site-packages")[2]
