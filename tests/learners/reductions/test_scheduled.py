from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from tests.helpers import assert_frequencies, assert_same_trees, keys, scan_by_hand

P = jd.instances.cyclic()
KEY = jax.random.key(0)
SIZES = np.random.default_rng(0).integers(2, 8, 300)
MAKERS = {
    "meta-dueling": lambda m: jd.MetaDueling(jd.VersatileDB(), m=m),
    "midex": lambda m: jd.MiDEX(m=m, eta=0.01, gamma=0.2),
    "sa-midex": lambda m: jd.SAMiDEX(m=m, explore=0.1, radius=0.02, threshold=0.3, eta=0.01, gamma=0.2),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_each_round_is_that_of_a_learner_with_its_m(make):
    sizes = np.where(SIZES % 2, 3, 6)
    final, infos, _ = scan_by_hand(jd.Scheduled(make(7), m=sizes), lambda t: P, len(sizes), KEY)
    state = make(7).init(KEY, len(P), len(sizes))
    for t, m in enumerate(sizes, 1):
        state, info = make(m).step(state, jax.random.fold_in(KEY, t), P)
        assert np.asarray(infos.arms)[t - 1].tolist() == info.arms.tolist() + [-1] * (7 - m)
    assert_same_trees(final.base, state, tolerance=1e-3)


def test_regret_and_counts_leave_out_the_idle_slots():
    learner = jd.Scheduled(jd.Uniform(m=7), m=SIZES)
    result = jd.simulate(learner, P, horizon=300, seeds=1, record=1, counts=True, key=KEY)
    arms = np.asarray(scan_by_hand(learner, lambda t: P, 300, jax.random.fold_in(KEY, 0))[1].arms)
    played = [row[:m] for row, m in zip(arms, SIZES, strict=True)]
    assert_allclose(result.regret[0, 0], sum((P[0, row] - 0.5).mean() for row in played), rtol=1e-5)
    assert_array_equal(result.counts[0, 0], np.bincount(np.concatenate(played)))


def test_the_winner_is_one_of_the_slots_in_play():
    learner = jd.Scheduled(jd.Uniform(m=7), m=[3])
    state = learner.init(KEY, len(P), 1)
    winners = jax.vmap(lambda key: learner.step(state, key, P)[1].winner)(keys(20_000))
    assert_frequencies(winners, [1, 1, 1, 0, 0, 0, 0])


def test_other_sizes_do_not_compile_again(compiled):
    def track(state):
        return state.round

    def regret(m):
        return jd.simulate(jd.Scheduled(jd.Uniform(m=7), m), P, horizon=300, seeds=2, track=track).regret

    first, count = np.asarray(regret(SIZES)), len(compiled)
    assert (first != np.asarray(regret(SIZES[::-1].tolist()))).any()
    assert len(compiled) == count


def test_live_calls_with_any_m_share_one_program(compiled):
    learner = jd.MetaDueling(jd.pytree(dataclass(frozen=True)(type("Mine", (jd.VersatileDB,), {})))(), m=7)
    state = learner.init(KEY, len(P), 100)
    for m in (2, np.int64(7), 5.0, jnp.int32(3)):
        choice = learner.select(state, KEY, m=m)
        assert (choice.arms >= 0).sum() == choice.size == m
    assert compiled.count("jit(select)") == 1
    with pytest.raises(jd.InputError, match="slot from 0 to 2"):
        learner.update(state, choice, 3)
    with pytest.raises(jd.InputError, match="m is 8, but the learner has 7 slots"):
        learner.select(state, KEY, m=8)


REFUSED = [
    ([2, 3], "holds 2 sizes, but the horizon is 100,000"),
    (4, "flat array"),
    ([2.5], "whole numbers"),
    (["4"], "whole numbers"),
    (np.full(100_000, 2**32 + 3), "In round 1, m is"),
    (lambda t: jnp.where(t == 70_001, 1, 4), "In round 70,001, m is 1"),
    (lambda t: 5, "m is 5.* the base's m, which is 4"),
    (lambda t: t / 2, "one integer"),
    (lambda t: 2 if t < 5 else 3, "jnp.where"),
]


@pytest.mark.parametrize(("m", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_sizes_are_refused(m, message):
    with pytest.raises(jd.InputError, match=message):
        jd.simulate(jd.Scheduled(jd.MiDEX(m=4), m), P, horizon=100_000)


def test_the_errors_point_from_one_learner_to_the_other():
    with pytest.raises(jd.InputError, match="Scheduled"):
        jd.MiDEX(m=SIZES)
    with pytest.raises(jd.InputError, match="MetaDueling"):
        jd.Scheduled(jd.VersatileDB(), m=SIZES)


def test_a_traced_size_that_does_not_fit_makes_the_regret_nan():
    def regret(m):
        return jd.simulate(jd.Scheduled(jd.Uniform(m=4), m), P, horizon=2, seeds=1).regret[0, -1]

    assert np.isnan(jax.vmap(regret)(jnp.array([[2, 4], [2, 5], [1, 4]]))).tolist() == [False, True, True]


def test_past_the_horizon_sizes_are_clipped():
    learner = jd.Scheduled(jd.Uniform(m=4), m=[2, 3, 9, 0])
    state, sizes = learner.init(KEY, len(P), horizon=2e0), []
    for key in keys(5):
        choice = learner.select(state, key)
        state = learner.update(state, choice, 0)
        sizes.append(int(choice.size))
    assert sizes == [2, 3, 4, 2, 2]
