"""A folder does not depend on the engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxduel as jd
from tests.authors import FirstToLead, with_methods

P = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
MINE, SMALL = with_methods(), {"horizon": 30, "seeds": 3, "record": 3}


@pytest.mark.parametrize(
    ("objective", "learner"),
    [("borda", MINE), pytest.param("identify", FirstToLead(9), marks=pytest.mark.slow)],
)
def test_a_sweep_that_began_on_one_engine_ends_on_the_other(objective, learner, tmp_path, interrupted):
    def sweep(engine, **more):
        envs = {"a": P, "b": P.T}
        return jd.sweep({"mine": learner}, envs, objective=objective, engine=engine, **SMALL, **more)

    whole = sweep("auto")
    for first, then in [("auto", "plain"), ("plain", "auto")]:
        interrupted(lambda first=first: sweep(first, out=tmp_path / first, save_every=1e-9), after=13)
        assert list((tmp_path / first / "blocks").glob("*.unfinished.npz"))
        resumed = sweep(then, out=tmp_path / first)
        for name in whole:
            assert_allclose(resumed[name], whole[name], 1e-5, 1e-5)
