"""A learner that breaks down must not come out with an ordinary number."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from tests.authors import Sound, scripted, spoilt, with_methods
from tests.helpers import scan_by_hand

P = jd.instances.cyclic()
SMALL = {"horizon": 20, "seeds": 2, "record": 4}


def strays(arm, **options):
    return scripted(lambda t: jnp.array([1, jnp.where(t == 8, arm, 1)]), **options)


@pytest.mark.parametrize(
    ("learner", "options"),
    [
        (strays(4), {}),
        (strays(-1), {"objective": "static"}),
        (strays(-1, size=jnp.int32(2)), {"objective": "borda"}),
        (jd.MetaDueling(strays(-3), m=3), {"shuffle_arms": True, "choice_model": "plackett-luce"}),
    ],
)
@pytest.mark.filterwarnings("ignore:This learner relies")
def test_an_invalid_arm_makes_the_regret_nan_from_then_on(learner, options):
    with pytest.warns(UserWarning, match=r"Mine\)? played an invalid arm in 2 of 2 .* round 10;") as caught:
        regret = jd.simulate(learner, P, **SMALL, **options).regret
    np.testing.assert_array_equal(np.isnan(regret), [[False, True, True, True]] * 2)
    assert caught[-1].filename == __file__


def test_only_the_runs_that_stray_lose_their_regret_also_under_jit():
    learner = with_methods(select=lambda _, __, key: jd.Choice(jax.random.randint(key, (2,), 1, 5)))
    regret = jax.jit(lambda: jd.simulate(learner, P, horizon=2, seeds=16).regret)()
    keys = jax.vmap(lambda run: jax.random.fold_in(jax.random.key(0), run))(jnp.arange(16))
    arms = jax.vmap(lambda key: scan_by_hand(learner, lambda t: P, 2, key)[1].arms)(keys)
    strayed = np.asarray(arms == 4).any(-1).cumsum(1) > 0
    assert 0 < strayed[:, -1].sum() < 16
    np.testing.assert_array_equal(np.isnan(regret), strayed)


@pytest.mark.parametrize(
    ("when", "shape", "first"),
    [(lambda t: t > 11, (), 15), (lambda t: t == 10, (4, 4), 10), (lambda t: t > 11, (40, 40), 20)],
    ids=["for good", "for a round", "in a large table, which is not looked at each time"],
)
def test_nan_in_the_state_is_warned_of_and_the_regret_is_that_of_the_play(when, shape, first):
    with pytest.warns(UserWarning, match=f"Mine has NaN in its state .* 2 of 2 runs, .* round {first},"):
        regret = jd.simulate(spoilt(when, shape), P, **SMALL).regret
    np.testing.assert_allclose(regret[:, -1], 20 * (P[0, 1] - 0.5) / 2, rtol=1e-5)


@pytest.mark.slow
def test_a_large_table_is_looked_at_often_enough_in_a_long_run():
    with pytest.warns(UserWarning, match="round 1,500,"):
        jd.simulate(spoilt(lambda t: t > 1200, (40, 40)), P, horizon=2000, seeds=2, record=4)


def test_nan_in_a_field_is_warned_of_but_infinity_in_the_state_is_not():
    @jd.pytree
    @dataclass(frozen=True)
    class Pretrained(Sound):
        weight: float

        def init(self, key, num_arms, horizon):
            return jnp.full(num_arms, jnp.inf)

    jd.simulate(Pretrained(1.0), P, **SMALL)
    with pytest.warns(UserWarning, match="Pretrained has NaN"):
        jd.simulate(Pretrained(np.nan), P, **SMALL)


def test_a_learner_with_side_effects_is_warned_of_too():
    def when(t):
        jax.debug.callback(lambda _: None, t)
        return t > 11

    with pytest.warns(UserWarning, match="round 15,"):
        jd.simulate(spoilt(when), P, **SMALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "fault"), [(strays(4), "invalid arm"), (spoilt(lambda t: t > 11), "NaN in its state")]
)
def test_regret_and_its_gradient_warn_too(learner, fault):
    def regret(matrix):
        return jd.expected_regret(learner, matrix, horizon=20, seeds=2)

    for function in (regret, jax.grad(regret)):
        with pytest.warns(UserWarning, match=fault):
            assert np.isnan(function(jnp.asarray(P))).all() == (fault == "invalid arm")


@pytest.mark.slow
def test_the_search_for_a_hard_instance_warns_too():
    with pytest.warns(UserWarning, match="NaN in its state"):
        jd.worst_case(spoilt(lambda t: t > 1), jd.BradleyTerry([1.0, 0]), horizon=5, seeds=2, steps=1)


@pytest.mark.parametrize(
    "operation",
    [lambda x: jnp.maximum(x, 0.0), lambda x: jnp.minimum(0.0, x), jnp.max, jnp.min],
    ids=range(4),
)
def test_max_and_min_pass_on_nan_as_they_do_outside_the_engine(operation):
    def select(_, state, key):
        index = operation(jnp.log(jax.random.normal(key, state.shape) + 1))
        return jd.Choice(jnp.array([0, jnp.isnan(index).any().astype(int)]))

    learner, key = with_methods(select=select), jax.random.fold_in(jax.random.key(0), 0)
    by_hand = np.asarray(scan_by_hand(learner, lambda t: P, 200, key)[1].arms).sum()
    assert 50 < by_hand < 150
    assert jd.simulate(learner, P, horizon=200, seeds=16, counts=True).counts[0, -1, 1] == by_hand
