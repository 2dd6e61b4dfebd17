import runpy

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_example(name):
    return runpy.run_path(str(ROOT / "docs" / "examples" / name))


def test_the_bootstrap_brackets_the_fit_and_ranks_the_learners():
    found = run_example("robust_learner.py")
    assert ((found["low"] < found["fitted"].scores) & (found["fitted"].scores < found["high"])).all()
    assert found["share"].sum() == pytest.approx(1)
    assert found["share"].argmax() == found["regret"][:, 0].argmin()


def test_the_network_gets_harder():
    found = run_example("hard_network.py")
    assert found["after"] > 3 * found["before"]


@pytest.mark.optimise("all")
def test_the_trained_policy_beats_the_learners_with_no_model():
    means = {name: row[0].mean() for name, row in run_example("train_policy.py")["results"].items()}
    assert means["Trained policy"] < min(means["D-TS"], means["RUCB"], means["Versatile-DB"])
    assert means["Trained policy"] < 1.1 * min(means.values())


@pytest.mark.optimise("all")
def test_the_worst_case_of_a_trained_policy_stays_under_twice_its_average():
    found = run_example("robust_policy.py")
    assert (
        found["average"] < min(found["worst_regrets"]) <= max(found["worst_regrets"]) < 2 * found["average"]
    )
