import runpy

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.slow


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
