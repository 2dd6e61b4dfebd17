"""What holds for every learner with features."""

import jax
import numpy as np
import pytest

import jaxduel as jd
from tests.helpers import assert_same_mean, final_regret

K, D, KEY = 8, 4, jax.random.key(0)
X = np.random.default_rng(0).normal(size=(K, D)) / 4
P = np.asarray(jd.BradleyTerry(X @ [4, -3, 2, 0]).matrix)
OF_ARMS, OF_PAIRS = (jd.MaxInP, jd.CoLSTIM, jd.LinearTS, jd.NeuralDueling), (jd.BETCGLM, jd.BEXP3)
every = pytest.mark.parametrize("make", OF_ARMS + OF_PAIRS)
pytestmark = pytest.mark.filterwarnings("ignore:BETC-GLM explores")


def showing(features):
    return jd.WithFeatures(P, features, pairs=features[:, None] - features)


@pytest.mark.parametrize(("make", "shape"), [(jd.LinearTS, "8, 4"), (jd.BEXP3, "8, 8, 4")])
def test_missing_or_misshapen_features_are_refused_before_play(make, shape):
    with pytest.raises(jd.InputError, match=r"gives no features.*WithFeatures"):
        jd.simulate(jd.MetaDueling(make(dimension=D), m=3), P, horizon=10)
    with pytest.raises(jd.InputError, match=rf"shape \({shape}\), but .* dimension=3"):
        jd.sweep({"it": make(dimension=3)}, {"shown": showing(X)}, horizon=10)
    learner = make(dimension=D)
    for forgetful in (learner.select, lambda *given: learner.step(*given, P)):
        with pytest.raises(jd.InputError, match=r"not been shown.*observe"):
            forgetful(learner.init(KEY, K, 10), KEY)


@pytest.mark.slow
@every
@pytest.mark.optimise("none")
def test_it_passes_check_learner(make):
    jd.check_learner(make(dimension=D), showing(X))


@pytest.mark.slow
@every
@pytest.mark.filterwarnings("ignore:.*Scale (them|each feature) to about 1")
def test_awkward_features_leave_all_finite(make):
    repeated = X[:, [0, 0, 1, 1]]
    for features in (
        repeated,
        repeated * 1e4,
        X[[0, 0, 0, 1, 1, 1, 2, 2]],
        X * 0,
        X * [1e6, 1, 1e-6, 1e3],
        X * 1e9,
        1e4 * (X[:, :1] + 1e-5 * X),
        X + 1e5,
    ):
        result = jd.simulate(make(dimension=D), showing(features), horizon=10_000, seeds=8, objective="borda")
        assert all(np.isfinite(x).all() for x in jax.tree.leaves((result.state, result.regret)))


@pytest.mark.slow
@every
@pytest.mark.optimise("tuned")
def test_features_follow_their_arms_through_wrappers_and_shuffling(make):
    base = make(dimension=D, **{"gamma": 0.2} if make is jd.BEXP3 else {})  # Its own is 1 for so short a run.
    learner = jd.Scheduled(jd.MetaDueling(jd.Batched(base, 1), m=3), lambda t: 2 + 0 * t)
    options = {"horizon": 1500, "seeds": 64, "objective": "borda"}
    plain = final_regret(base, showing(X), key=1, **options)
    assert_same_mean(final_regret(learner, showing(X), shuffle_arms=True, **options), plain, slack=0.01)
    assert plain.mean() < 0.95 * 1500 * jd.gaps(P, "borda").mean()


@pytest.mark.slow
@pytest.mark.parametrize("make", OF_PAIRS)
@pytest.mark.optimise("tuned")
def test_in_a_sweep_each_run_sees_its_own_instances_features(make):
    options = {"horizon": 600, "seeds": 4, "objective": "borda"}
    instances = jd.grid(jd.instances.random_pair_features, key=range(3), num_arms=6, dimension=2)
    results = jd.sweep({"it": make(dimension=2)}, {"random": instances}, **options)
    for key in range(3):
        alone = jd.simulate(make(dimension=2), jd.instances.random_pair_features(key, 6, 2), **options)
        np.testing.assert_allclose(results.regret[0, key], alone.regret, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
def test_features_of_a_scale_that_would_mislead_are_warned_of():
    x = np.random.default_rng(0).normal(size=(4, 2))
    long, learner = jd.WithFeatures(jd.Utilities(x[:, 0]), 5000 * x), jd.MaxInP(dimension=2)
    with pytest.warns(UserWarning, match="make MaxInP learn wrongly"):
        jd.simulate(jd.MetaDueling(learner, m=2), long, horizon=2, seeds=1)
    with pytest.warns(UserWarning, match="make MaxInP learn wrongly"):
        learner.observe(learner.init(jax.random.key(0), 4, 10), 5000 * x)
    uneven = jd.WithFeatures(jd.Utilities(x[:, 0]), pairs=(x[:, None] - x) * [5000, 1])
    with pytest.warns(UserWarning, match="play almost uniformly"):
        jd.simulate(jd.BEXP3(dimension=2), uneven, horizon=2, seeds=1, objective="borda")
