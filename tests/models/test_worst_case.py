import numpy as np
import optax
import pytest
from scipy import optimize
from scipy.special import expit

import jaxduel as jd
from tests.helpers import final_regret
from tests.models.enumeration import KingOfTheHill, exact_regret


def test_it_finds_the_exact_maximum():
    def exact(lead):
        return exact_regret(np.tile(expit([[0, lead], [-lead, 0]]), (8, 1, 1)), "condorcet")

    best = optimize.minimize_scalar(lambda lead: -exact(lead), bounds=(0, 5)).x
    found = jd.worst_case(KingOfTheHill(), jd.BradleyTerry([0.2, 0]), horizon=8, seeds=2000)
    assert -np.diff(found.model.scores)[0] == pytest.approx(best, abs=0.1)
    assert found.regret[-1] == pytest.approx(exact(best), rel=0.1)


@pytest.mark.slow
def test_it_doubles_the_regret_of_versatile_db():
    learner, easy = jd.MetaDueling(jd.VersatileDB(), m=4), jd.BradleyTerry([4.0, 0, 0, 0])
    hard = jd.worst_case(learner, easy, horizon=20_000, seeds=128, steps=60).model
    before, after = (
        final_regret(learner, env, horizon=20_000, seeds=1024, key=1).mean() for env in (easy, hard)
    )
    assert after > 2 * before


@pytest.mark.slow
def test_it_stops_where_regret_is_undefined():
    start = jd.LowRank([1.0, 0, 0], [[0.0], [1], [0]], [[0.0], [0], [1]])
    cycle = jd.LowRank([0.0, 0, 0], [[1.0], [-0.5], [-0.5]], [[0.0], [1], [-1]])
    jump = optax.stateless(lambda _, now: optax.tree_utils.tree_sub(cycle, now))
    with pytest.warns(UserWarning, match="stopped after 1 steps"):
        found = jd.worst_case(KingOfTheHill(), start, horizon=5, steps=3, optimizer=jump)
    np.testing.assert_array_equal(found.model.matrix, start.matrix)


def test_a_bare_matrix_is_refused():
    with pytest.raises(jd.InputError, match="needs a model"):
        jd.worst_case(jd.Uniform(), jd.instances.arxiv(), horizon=5)
