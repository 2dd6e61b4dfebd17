"""Sweep folders and studies that release 8545746 wrote still open, and go on from where they were."""

import shutil

import numpy as np
import pytest
import xarray

import jaxduel as jd
from tests.releases import cases
from tests.releases.stored import read_json

pytestmark = pytest.mark.filterwarnings("ignore:jaxduel's own code has changed", "ignore:Knockout assumes")

UNFINISHED = {"borda": cases.borda_sweep, "identify": cases.identify_sweep}
MARKER = 1234.0


def copy_of(name, tmp_path):
    return shutil.copytree(cases.FIXTURES / name, tmp_path / "copy")


def mark_first_records(folder):
    """Overwrites each stored run's first record, which then shows whether the run has been played again."""
    for path in folder.glob("blocks/*.npz"):
        with np.load(path) as file:
            arrays = dict(file)
        arrays["tree.tally.regret" if "unfinished" in path.name else "tree.regret"][:, 0] = MARKER
        np.savez(path, **arrays)


def test_a_finished_sweep_plays_nothing_again(tmp_path):
    out = copy_of("sweeps/finished", tmp_path)
    stored = jd.load_results(out)
    assert stored.regret.shape == (3, 1, 4, 2)
    (out / "results.nc").unlink()
    mark_first_records(out)
    again = cases.finished_sweep(out=out)
    assert (again.regret.isel(round=0) == MARKER).all()
    xarray.testing.assert_equal(again.isel(round=1), stored.isel(round=1))


def test_a_finished_sweep_returns_its_results(tmp_path):
    out = copy_of("sweeps/finished", tmp_path)
    stored, blocks = jd.load_results(out), sorted(out.glob("blocks/*"))
    xarray.testing.assert_equal(cases.finished_sweep(out=out), stored)
    assert sorted(out.glob("blocks/*")) == blocks
    assert not list(out.glob("superseded*"))


@pytest.mark.parametrize("name", UNFINISHED)
@pytest.mark.filterwarnings("ignore:The sweep resumes with other libraries")  # JAX 0.10.2 began it.
def test_an_unfinished_sweep_resumes_to_the_same_results(name, tmp_path):
    out, expected = copy_of(f"sweeps/{name}", tmp_path), jd.load_results(cases.FIXTURES / f"sweeps/{name}.nc")
    with pytest.warns(UserWarning, match="partial"):
        assert (jd.load_results(out, partial=True).reached == 80).all()
    mark_first_records(out)
    resumed = UNFINISHED[name](out=out)
    assert (resumed["accurate" if name == "identify" else "regret"].isel(round=0) == MARKER).all()
    xarray.testing.assert_allclose(resumed.isel(round=1), expected.isel(round=1), rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        one if one == "own-learner" else pytest.param(one, marks=pytest.mark.slow)
        for one in read_json("next_questions")
    ],
)
def test_a_study_goes_on_with_the_same_questions(name, tmp_path):
    learner = cases.study_learners()[name] if name == "own-learner" else None
    with jd.Study.open(copy_of(f"studies/{name}", tmp_path), learner) as study:
        assert (study.answers, len(study.open_questions)) == (11, 1)
        assert {"asked": cases.answer(study, 6), "best": study.best} == read_json("next_questions")[name]
