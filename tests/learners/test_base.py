import jax
import numpy as np
import pytest

import jaxduel as jd
from tests.helpers import LADDER, assert_same_trees, every_learner, keys

pytestmark = pytest.mark.optimise("none")

KEY = jax.random.key(0)


@every_learner
def test_live_use_is_the_same_round_as_step(learner):
    stepped = live = learner.init(KEY, num_arms=3, horizon=1000)
    for key in keys(20):
        stepped, info = learner.step(stepped, key, LADDER)
        choice = learner.select(live, key)
        live = learner.update(live, choice, int(info.winner))
        assert choice.arms.tolist() == info.arms.tolist()
    assert_same_trees(live, stepped)
    assert learner.recommend(live) in range(3)


@every_learner
@pytest.mark.parametrize("winner", [-1, 5, 0.5, "first", np.arange(2)], ids=str)
def test_a_winner_must_be_a_slot(learner, winner):
    state = learner.init(KEY, num_arms=3, horizon=1000)
    with pytest.raises(jd.InputError, match="winner must be a slot"):
        learner.update(state, learner.select(state, KEY), winner)


@every_learner
def test_init_needs_two_arms_and_a_round(learner):
    with pytest.raises(jd.InputError, match="num_arms must be at least 2"):
        learner.init(KEY, num_arms=1, horizon=1000)
    with pytest.raises(jd.InputError, match="horizon must be at least 1"):
        learner.init(KEY, num_arms=3, horizon=0)


@pytest.mark.parametrize("make", [jd.MiDEX, jd.SAMiDEX, jd.Uniform])
@pytest.mark.parametrize("m", [1, 2.5, True, "4"])
def test_m_is_a_whole_number_from_two(make, m):
    with pytest.raises(jd.InputError, match="m must be"):
        make(m=m)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (jd.MetaDueling(jd.VersatileDB(learning_rate=0), m=4), "learning_rate must be a number above 0"),
        (jd.VersatileDB(learning_rate=np.ones(3)), "use jax.vmap"),
        (jd.MiDEX(gamma=1.5), "gamma must be .* at most 1"),
        (jd.SAMiDEX(eta=np.nan), "eta must be"),
        (jd.SAMiDEX(delta=0), "delta must be"),
        (jd.SAMiDEX(radius=-1), "radius must be"),
    ],
)
def test_bad_hyperparameters_are_named(learner, message):
    with pytest.raises(jd.InputError, match=message):
        learner.init(KEY, num_arms=3, horizon=10**6)
