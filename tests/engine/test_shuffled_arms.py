import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from tests.authors import scripted, with_methods
from tests.helpers import assert_frequencies, assert_same_mean, assert_same_trees, scan_by_hand

P = np.asarray(jd.instances.arithmetic())[np.ix_([5, 7, 0, 3], [5, 7, 0, 3])]


def test_always_playing_arm_0_costs_what_uniform_play_does():
    options = {"horizon": 10, "seeds": 1024, "record": 1, "counts": True, "shuffle_arms": True}
    result = jd.simulate(scripted(lambda t: [0, 0]), P, **options)
    order = np.asarray(result.state.order)
    assert_frequencies(np.unique(order, axis=0, return_inverse=True)[1], np.ones(24))
    np.testing.assert_array_equal(result.counts[:, 0], 20 * np.eye(4)[order[:, 0]])
    assert_same_mean(result.regret[:, 0], 10 * jd.gaps(P).mean())


def test_a_run_is_the_plain_one_on_its_relabelled_matrix_and_comes_back_in_the_callers_order():
    learner = jd.MetaDueling(jd.RUCB(), m=3)
    result = jd.simulate(
        learner, P, horizon=2000, seeds=8, record=1, counts=True, track=learner.recommend, shuffle_arms=True
    )
    state, order = jax.tree.map(lambda x: x[5], (result.state.base, result.state.order))
    key, seen = jax.random.fold_in(jax.random.key(0), 5), P[np.ix_(order, order)]
    expected, infos, _ = scan_by_hand(learner, lambda t: seen, 2000, key)
    assert_same_trees(state, expected)
    np.testing.assert_array_equal(result.counts[5, 0], np.bincount(order[infos.arms].ravel(), minlength=4))
    np.testing.assert_allclose(result.regret[5, 0], jd.gaps(seen)[infos.arms].mean(1).sum(), rtol=1e-4)

    np.testing.assert_array_equal(result.tracked[:, 0], [2] * 8)
    np.testing.assert_array_equal(learner.recommend(result.state), [2] * 8)
    with pytest.raises(AttributeError, match=r"state\.base"):
        _ = result.state.tally


def test_features_follow_their_arms():
    greedy = with_methods(
        observe=lambda _, __, features: features[:, 0],
        select=lambda _, state, __: jd.Choice(jnp.full(2, jnp.argmax(state))),
        update=lambda _, state, *__: state,
    )
    env = jd.Contextual([1.0], np.random.default_rng(0).normal(size=(20, 4, 1)))
    assert not jd.simulate(
        greedy, env, horizon=20, seeds=8, objective="utility", shuffle_arms=True
    ).regret.any()


@pytest.mark.slow
def test_idle_slots_stay_idle_and_the_order_depends_on_the_run_alone():
    learner = jd.Scheduled(jd.Uniform(m=4), [2] * 10)
    few, many = (
        jd.simulate(learner, P, horizon=10, seeds=seeds, counts=True, shuffle_arms=True) for seeds in (5, 8)
    )
    np.testing.assert_array_equal(few.counts, many.counts[:5])
    np.testing.assert_array_equal(many.counts[:, -1].sum(1), [20] * 8)


def test_text_is_not_taken_for_true():
    with pytest.raises(jd.InputError, match="true or false"):
        jd.simulate(jd.Uniform(), P, horizon=1, shuffle_arms="false")
