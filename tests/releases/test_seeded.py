"""A seed gives the runs that it gave in release 8545746."""

import numpy as np
import pytest

from tests.helpers import slow_unless
from tests.releases import cases
from tests.releases.stored import read_json, unpickle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = ("rucb", "versatile-db")


def assert_same_runs(actual, expected):
    """Another processor or JAX can round a near tie the other way, so two runs of the eight may differ."""
    same = np.isclose(actual, expected, rtol=1e-4, atol=1e-3, equal_nan=True).reshape(8, -1).all(1)
    assert same.sum() >= 6, (actual, expected)


@pytest.mark.parametrize("name", slow_unless(QUICK, read_json("regrets")))
def test_regrets_are_the_same(name):
    assert_same_runs(cases.seeded_regret(name), read_json("regrets")[name])


@pytest.mark.slow
def test_an_identification_is_the_same():
    new, old = cases.seeded_identification(), unpickle("results", "identification")
    for field in ("stopped", "duels", "answer", "correct", "accurate"):
        assert_same_runs(getattr(new, field), getattr(old, field))
