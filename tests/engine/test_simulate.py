"""What `simulate` computes, against a hand-written loop and regret worked out in NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.engine.arguments import prepare
from tests.helpers import LADDER, assert_same_trees, every_learner, random_matrix, scan_by_hand

P = jd.instances.cyclic()
HORIZON, SEEDS = 300, 3
UNIFORM = jd.Uniform(m=3)


def by_hand(learner, env):
    """The final states, and the arms as [seeds, rounds, m]."""
    run_keys = jax.vmap(lambda i: jax.random.fold_in(jax.random.key(7), i))(jnp.arange(SEEDS))
    states, infos, _ = jax.vmap(lambda key: scan_by_hand(learner, env, HORIZON, key))(run_keys)
    return states, np.asarray(infos.arms)


def simulate(learner, env, **options):
    return jd.simulate(learner, env, **{"horizon": HORIZON, "seeds": SEEDS, "key": 7} | options)


@pytest.mark.parametrize(
    "x64", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["float32", "float64"]
)
@every_learner
def test_it_agrees_with_a_scan_of_step(learner, x64):
    with jax.enable_x64(x64):
        result = simulate(learner, P, record=[1, 33, 64], counts=True, track=learner.recommend)
        states, arms = by_hand(learner, lambda t: P)
        assert_array_equal(result.tracked[:, -1], jax.vmap(learner.recommend)(states))
        assert_same_trees(result.state, states, tolerance=1e-9 if x64 else 1e-2)
    at = np.array([1, 33, 64, HORIZON]) - 1
    assert result.regret.dtype == (np.float64 if x64 else np.float32)
    assert_allclose(result.regret, (P[0] - 0.5)[arms].mean(-1).cumsum(1)[:, at], rtol=1e-5)
    assert_array_equal(result.counts, np.eye(4)[arms].sum(2).cumsum(1)[:, at])


MATRICES = np.stack([random_matrix(4, seed) for seed in range(3)])
PHASES = np.repeat([0, 1, 2], [50, 150, 100])
CHANGING = {
    "array": MATRICES[PHASES],
    "switching": jd.Switching(MATRICES, after=[50, 200]),
    "function": lambda t: jnp.asarray(MATRICES)[(t > 50).astype(int) + (t > 200)],
}


@pytest.mark.parametrize("objective", ["borda", "copeland"])
@pytest.mark.parametrize("env", CHANGING.values(), ids=CHANGING)
def test_regret_is_against_the_best_arm_so_far(env, objective):
    wins = MATRICES[PHASES] if objective == "borda" else MATRICES[PHASES] > 0.5
    scores = (wins * (1 - np.eye(4))).sum(-1) / 3
    _, arms = by_hand(UNIFORM, lambda t: P)
    earned = scores[np.arange(HORIZON)[:, None], arms].mean(-1)
    result = simulate(UNIFORM, env, objective=objective, record=HORIZON)
    assert_allclose(result.regret, scores.cumsum(0).max(-1) - earned.cumsum(1), atol=1e-4)


@pytest.mark.parametrize("objective", ["borda", "copeland"])
def test_dynamic_regret_is_against_each_rounds_best_score(objective):
    wins = MATRICES[PHASES] if objective == "borda" else MATRICES[PHASES] > 0.5
    scores = (wins * (1 - np.eye(4))).sum(-1) / 3
    _, arms = by_hand(UNIFORM, lambda t: P)
    earned = scores[np.arange(HORIZON)[:, None], arms].mean(-1)
    result = simulate(UNIFORM, CHANGING["switching"], objective=f"dynamic-{objective}", record=HORIZON)
    assert_allclose(result.regret, (scores.max(-1) - earned).cumsum(1), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", [UNIFORM, jd.Scheduled(jd.Uniform(m=4), m=lambda t: 2 + t % 3)], ids=["fixed m", "varying m"]
)
def test_static_regret_is_against_the_arm_that_would_have_beaten_the_play_most(learner):
    _, arms = by_hand(learner, lambda t: P)
    shares = np.eye(5)[arms][..., :4].sum(2) / (arms >= 0).sum(-1, keepdims=True)
    margins = np.einsum("tka,sta->stk", MATRICES[PHASES] - 0.5, shares)
    result = simulate(learner, CHANGING["array"], objective="static", record=HORIZON)
    assert_allclose(result.regret, margins.cumsum(1).max(-1), atol=1e-4)


def test_dynamic_regret_is_against_each_rounds_condorcet_winner():
    order = [2, 0, 3, 1]
    result = simulate(UNIFORM, jd.Switching([P, P[order][:, order]], after=[100]), objective="dynamic")
    _, arms = by_hand(UNIFORM, lambda t: P)
    losers = (arms[:, :100] != 0).mean(-1).sum(-1) + (arms[:, 100:] != 1).mean(-1).sum(-1)
    assert_allclose(result.regret[:, -1], 0.1 * losers, rtol=1e-5)


def test_the_condorcet_winner_is_the_arm_that_wins_every_round():
    ties = np.full((3, 3), 0.5)
    result = simulate(UNIFORM, jd.Switching([ties, LADDER.T], after=[100]), record=1)
    _, arms = by_hand(UNIFORM, lambda t: ties)
    assert_allclose(result.regret[:, 0], 0.5 * (arms[:, 100:] != 2).mean(-1).sum(-1), rtol=1e-5)


def test_a_run_depends_on_neither_the_other_runs_nor_the_records():
    learner = jd.MetaDueling(jd.VersatileDB(), m=3)
    few, many = simulate(learner, P, record=1), simulate(learner, P, seeds=17, record=[7, 100])
    assert_allclose(few.regret[:, -1], many.regret[:SEEDS, -1], rtol=1e-6)


def test_every_form_of_a_key_gives_the_same_runs():
    first, *others = (
        simulate(UNIFORM, P, key=key).regret for key in (7, jax.random.key(7), jax.random.PRNGKey(7))
    )
    assert all((first == other).all() for other in others)
    assert (first != simulate(UNIFORM, P, key=8).regret).any()


@pytest.mark.slow
@every_learner
def test_sure_outcomes_and_two_arms_stay_finite(learner):
    result = simulate(learner, [[0.5, 0], [1, 0.5]], horizon=3000)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result))
    assert (result.regret >= 0).all()


def test_plackett_luce_decides_among_the_slots_in_play():
    learner = jd.Scheduled(jd.SelfSparring(m=5), [4])
    state = jd.simulate(
        learner, [[0.5, 1], [0, 0.5]], horizon=1, seeds=2000, choice_model="plackett-luce"
    ).state.base
    played_best = np.asarray(state.wins.value + state.losses.value)[:, 0] > 0
    assert_array_equal(
        state.wins.value[:, 0], 3 * played_best
    )  # Under the other model, two copies of arm 1 can meet.


@pytest.mark.parametrize("learner", [jd.MiDEX(m=3), jd.Batched(jd.MetaDueling(jd.RUCB(), m=4), 2)])
def test_a_learner_that_relies_on_the_rescaling_is_warned_of_plackett_luce(learner):
    with pytest.warns(UserWarning, match="relies on alpha_m and beta_m"):
        prepare(learner, P, horizon=1, seeds=1, key=0, objective="borda", choice_model="plackett-luce")
    prepare(
        jd.AsDueling(learner), P, horizon=1, seeds=1, key=0, objective="borda", choice_model="plackett-luce"
    )
