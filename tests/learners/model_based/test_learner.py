import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.learners.beliefs import Ensemble, Independent, Kernel, Linear
from jaxduel.learners.catalogue import COMBINATIONS
from jaxduel.learners.rules import Challenger, MaxMinLCB, Thompson
from tests.helpers import final_regret
from tests.learners.model_based import plain

KEY = jax.random.key(0)
X = np.random.default_rng(0).normal(size=(5, 2))


def means_after(duels):
    mean, covariance = np.zeros(2), np.eye(2)
    for i, j, outcome in duels:
        mean, covariance = plain.update(mean, covariance, X[i] - X[j], outcome)
    return X @ mean


def test_winners_ties_and_rankings_of_any_arms_count_as_duels():
    learner = jd.ModelBased(Linear(2), Thompson(), m=3)
    start = learner.observe(learner.init(KEY, 5, 10), X)

    def assert_learnt(state, duels):
        assert_allclose(learner.posterior(state).means, means_after(duels), atol=1e-5)

    assert_learnt(learner.update(start, jd.Choice([3, 1]), 1), [(3, 1, 0)])
    assert_learnt(learner.update(start, jd.Choice([3, 1, 4]), 1), [(1, 3, 1), (1, 4, 1)])
    assert_learnt(learner.update(start, jd.Choice([3, 1, -1], size=2), 0), [(3, 1, 1)])
    wins = [[0, 0.5, 0], [0.5, 0, 0], [0, 1, 0]]
    assert_learnt(learner.update_pairs(start, jd.Choice([3, 1, 4]), wins), [(3, 1, 0.5), (1, 4, 0)])


def test_a_late_answer_is_about_the_features_that_were_shown_then():
    learner = jd.ModelBased(Linear(2), Thompson(distinct=True))
    state = learner.observe(learner.init(KEY, 5, 10), X)
    choice = learner.select(state, KEY)
    state = learner.observe(learner.update(learner.observe(state, -3 * X), choice, 0), X)
    assert_allclose(learner.posterior(state).means, means_after([(*choice.arms, 1)]), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_any_belief_learns_with_any_rule(name):
    learner = find_learner(name + ",dimension=2" * (not name.startswith("independent")), m=2)
    env = jd.WithFeatures(jd.Utilities(4 * X[:, 0]), X)
    result = jd.simulate(learner, env, horizon=400, seeds=8, shuffle_arms=True, judge=jd.judges.Delayed(3))
    assert (learner.recommend(result.state) == X[:, 0].argmax()).mean() >= 0.75


def test_names_and_flat_settings_make_the_learner():
    made = find_learner("linear-thompson,dimension=2,cap=0.5,beta=3,distinct=true", m=3)
    assert made == jd.ModelBased(Linear(2, cap=0.5), Thompson(3, distinct=True), m=3)
    assert find_learner("kernel-challenger,rank=8", m=3).base == jd.ModelBased(Kernel(rank=8), Challenger())
    with pytest.raises(jd.InputError, match="no setting 'rank'"):
        find_learner("linear-thompson,rank=8", m=2)


@pytest.mark.slow
def test_a_kernel_never_plays_on_in_silence_when_its_features_change():
    learner = jd.ModelBased(Kernel(2), Challenger())
    with pytest.raises(jd.InputError, match="such as rank=128"):
        jd.simulate(learner, jd.Contextual.random(0, 5, 2), horizon=5, objective="utility")
    with pytest.raises(jd.InputError, match="such as rank=128"):
        learner.observe(learner.observe(learner.init(KEY, 5, 10), X), 2 * X)
    late = jd.WithFeatures(jd.Utilities(X[:, 0]), lambda t: jnp.where(t > 3, 2 * X, X))
    with pytest.warns(UserWarning, match=r"ModelBased\(Kernel, Challenger\) played"):
        regret = jd.simulate(learner, late, horizon=5, seeds=1).regret[0]
    assert np.isnan(regret).tolist() == [False] * 3 + [True] * 2


def play(belief=None, rule=None, arms=3, **options):
    learner = jd.ModelBased(belief or Independent(), rule or Thompson(), **options)
    return jd.simulate(
        learner, jd.Utilities(np.arange(arms) / arms), horizon=2, seeds=1, feedback="all-pairs"
    )


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: play(Independent), "is the class Independent; call it"),
        (lambda: play(Thompson(), Independent()), "belief must be a Belief"),
        (lambda: play(rule=jd.MaxInP()), "rule must be a Rule"),
        (lambda: play(rule=Challenger(), m=3), "cannot fill 3 slots"),
        (lambda: play(rule=Thompson(distinct=True), m=4), "cannot fill 4 distinct"),
        (lambda: play(rule=Thompson(-1)), "beta must be"),
        (lambda: play(Independent(0)), "scale must be"),
        (lambda: play(Linear(cap=0)), "cap must be"),
        (lambda: play(Linear(2)), "gives no features"),
        (lambda: play(Kernel(1), arms=10**6), "give Kernel a rank"),
        (lambda: Kernel(kernel="gauss"), "choose from rbf"),
        (lambda: Kernel(kernel=jnp.dot, rank=4), "leave out rank"),
        (lambda: play(Kernel(kernel=jnp.multiply)), "return one number"),
        (lambda: Ensemble(size=1), "size must be at least 2"),
        (lambda: (x := jd.ModelBased(Linear(2), Thompson())).select(x.init(KEY, 3, 1), KEY), "observe"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(jd.InputError, match=message):
        misuse()


def test_a_rule_of_all_pairs_is_refused_for_too_many_arms():
    x = np.linspace(0, 1, 10**6)
    learner = jd.ModelBased(Linear(1), MaxMinLCB())
    with pytest.raises(jd.InputError, match="such as Thompson or Challenger"):
        jd.simulate(learner, jd.WithFeatures(jd.Utilities(x), x[:, None]), horizon=2, seeds=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("belief", "rule"),
    list(
        zip(
            [
                Independent(),
                Linear(2, exact=True),
                Kernel(2),
                Kernel(2, rank=8),
                Ensemble(dimension=2, size=3),
            ],
            itertools.cycle([Thompson(), MaxMinLCB(), jd.rules.InfoGain()]),
        )
    ),
)
def test_it_conforms_and_both_engines_agree(belief, rule):
    learner, env = jd.ModelBased(belief, rule), jd.WithFeatures(jd.Utilities(X[:, 0]), X)
    jd.check_learner(learner, env, horizon=30)
    fast, slow = (final_regret(learner, env, horizon=30, seeds=16, engine=name) for name in ("auto", "plain"))
    assert np.isclose(fast, slow, rtol=1e-4).mean() > 0.8  # Rounding can break a near tie the other way.
