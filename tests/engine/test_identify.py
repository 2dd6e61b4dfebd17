from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.engine.arguments import prepare
from jaxduel.engine.round import cost_of
from jaxduel.problem.objectives import find_objective
from tests.authors import FirstToLead
from tests.helpers import assert_same_mean

P, FOREVER = np.array([[0.5, 0.6], [0.4, 0.5]]), 2**31 - 1
# The gambler's ruin, from 0 to 3 or -3.
WRONG = 1 / (1 + 1.5**3)
DUELS = 3 * (1 - 2 * WRONG) / 0.2


def test_a_users_learner_has_the_gamblers_duels_and_errors_and_no_round_is_played_after_the_last_stop():
    found = jd.identify(FirstToLead(), P, horizon=FOREVER, seeds=2048, shuffle_arms=True)
    assert found.stopped.all()
    assert_same_mean(found.duels, DUELS)
    assert_same_mean(~found.correct, WRONG)
    assert_array_equal(found.correct, found.answer == 0)
    assert_array_equal(found.accurate[:, -1], found.correct)
    assert_array_equal(FirstToLead().answer(found.state), found.answer)
    assert (abs(found.state.base) == 3).all()
    assert FirstToLead().has_stopped(found.state).all()

    cut = jd.identify(FirstToLead(), P, horizon=7, seeds=2048, shuffle_arms=True)
    assert_array_equal(cut.duels, np.where(found.duels <= 7, found.duels, np.nan))
    assert_array_equal(cut.stopped, found.duels <= 7)
    assert_array_equal(cut.correct, found.correct & cut.stopped)
    assert f"{cut.stopped.sum():,} of 2,048 runs stopped within 7 rounds" in repr(cut)


def test_it_works_under_jit_and_vmap():
    def duels(margin):
        return jd.identify(FirstToLead(margin), P, horizon=FOREVER, seeds=4, record=1).duels

    assert_array_equal(jax.jit(jax.vmap(duels))(jnp.array([0, 30])), [np.zeros(4), duels(30)])


@pytest.mark.slow
def test_wrappers_and_rounds_with_no_answer_are_counted_in_rounds():
    options = {"horizon": FOREVER, "seeds": 2048}
    assert_same_mean(jd.identify(FirstToLead(), P, no_answer=0.5, **options).duels, 2 * DUELS)
    wrapped = jd.identify(
        jd.MetaDueling(jd.Batched(jd.SeqEliminate(), 10), m=2), P, shuffle_arms=True, **options
    )
    assert (wrapped.duels % 10 == 0).all()
    assert_same_mean(wrapped.duels - 4.5, jd.identify(jd.SeqEliminate(), P, key=1, **options).duels)
    assert wrapped.correct.mean() > 0.99


@pytest.mark.slow
def test_a_learner_with_no_rule_never_stops_and_has_the_accuracy_of_its_recommendations():
    learner, options = jd.RUCB(), {"horizon": 300, "seeds": 32, "record": 6}
    found = jd.identify(learner, jd.instances.cyclic(), **options)
    tracked = jd.simulate(learner, jd.instances.cyclic(), track=learner.recommend, **options).tracked
    assert not found.stopped.any()
    assert_array_equal(found.accurate, tracked == 0)


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("has_stopped", lambda self, state: state, r"has_stopped gives int32\[\]"),
        ("answer", lambda self, state: jnp.ones(2, bool), "not a mask"),
        ("is_correct", lambda self, answer, matrix: matrix[answer] > 0, r"is_correct gives bool\[2\]"),
    ],
)
def test_check_learner_refuses_a_stop_or_an_answer_of_the_wrong_kind(method, body, message):
    learner = jd.pytree(dataclass(frozen=True)(type("Mine", (FirstToLead,), {method: body})))()
    with pytest.raises(jd.InputError, match=message):
        jd.check_learner(learner, P)


def test_what_cannot_be_identified_is_refused():
    with pytest.raises(jd.InputError, match="one fixed matrix"):
        jd.identify(FirstToLead(), jd.Switching([P, P.T], after=[5]), horizon=10)
    with pytest.raises(jd.InputError, match=r"call jaxduel\.identify"):
        jd.simulate(FirstToLead(), P, horizon=10, objective="identify")


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (jd.Knockout(), "Knockout assumes strong stochastic transitivity and.*CertifiedTS needs no"),
        (jd.MetaDueling(jd.PLPACAMPR(), m=2), "PLPACAMPR assumes Plackett-Luce.*BordaRanking"),
        (jd.KLPAC(), "no two arms tie"),
        (jd.Doubler(), "linear utilities.*DTS"),
        (jd.MetaDueling(jd.CertifiedTS(), m=4), "off by more than epsilon"),
    ],
)
def test_a_broken_assumption_is_named_with_a_learner_that_needs_none(learner, message):
    with pytest.warns(UserWarning, match=message):
        prepare(learner, jd.instances.arxiv(), horizon=10, seeds=1, key=0, objective="condorcet")


@pytest.mark.parametrize(("objective", "cost"), [("weak", 0.05), ("strong", 0.15), ("condorcet", 0.1)])
def test_weak_and_strong_regret_take_the_best_and_the_worst_slot_in_play(objective, cost):
    gaps = jd.gaps(jd.instances.arithmetic(), objective)
    for choice in (jd.Choice(jnp.array([3, 1, 2])), jd.Choice(jnp.array([3, 1, -1]), size=2)):
        assert_allclose(cost_of(find_objective(objective), choice, gaps), cost, atol=1e-6)
