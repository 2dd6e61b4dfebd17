from dataclasses import replace
from functools import cache
from itertools import permutations
from math import ceil, log

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import jaxduel as jd
from tests.helpers import LADDER, assert_frequencies, final_regret, keys, named_matrix, scan_by_hand


class PlainSAMiDEX:
    """Algorithm 2 line by line, with whole tables, in float64."""

    def __init__(self, K, T, eta, gamma, radius=20, threshold=8):
        delta = 1 / T**2
        self.T0 = 4 * K * (K - 1) * ceil(log(2 * K**2 * T**2 / delta))
        self.tau = (threshold * log(K**2 * T**2 / delta)) ** 0.5
        self.width = radius * K * log(2 * K**2 * T / delta)
        self.K, self.eta, self.gamma = K, eta, gamma
        self.N, self.S, self.scores = np.zeros((K, K)), np.zeros((K, K)), np.zeros(K)
        self.active, self.switched_at = np.ones(K, bool), 0

    def q(self):
        return (1 - self.gamma) * softmax(self.eta * self.scores) + self.gamma / self.K

    def update(self, t, x, y, g):
        if self.switched_at:
            self.scores[x] += g / (self.K * self.q()[x] * self.q()[y])
            return
        if x != y:
            self.N[[x, y], [y, x]] += 1
            self.S[[x, y], [y, x]] += g, 1 - g
        means = self.S / np.maximum(self.N, 1)
        self.borda = means.sum(1) / (self.K - 1)
        if t == self.T0:
            self.N0, self.S0, self.baseline = self.N.copy(), self.S.copy(), means
        if t > self.T0:
            radii = np.sqrt(self.width / self.N.sum(1))
            self.active &= self.borda + radii >= (self.borda - radii)[self.active].max()
            since = self.N - self.N0
            if (abs(self.S - self.S0 - since * self.baseline) > self.tau * (since**0.5 + 1)).any():
                self.switched_at = t


SCENARIOS = {
    "elimination": (4, 30_000, {"radius": 2}, jd.Switching([LADDER], after=[])),
    "switch": (2, 6000, {}, jd.Switching([LADDER, LADDER.T], after=[2000])),
    "switch after an elimination": (4, 12_000, {"radius": 2}, jd.Switching([LADDER, LADDER.T], after=[3500])),
}
RATES = {"eta": 0.001, "gamma": 0.3}


@cache
def played(scenario):
    m, horizon, constants, env = SCENARIOS[scenario]
    learner = jd.SAMiDEX(m=m, **constants, **RATES)
    _, infos, states = scan_by_hand(learner, env, horizon, jax.random.key(3), keep=lambda state: state)
    return learner, np.asarray(infos.arms)[:, [0, -1]], np.asarray(infos.winner), jax.device_get(states)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_round_matches_numpy_fed_the_same_outcomes(scenario):
    m, horizon, constants, _ = SCENARIOS[scenario]
    _, pairs, winners, states = played(scenario)
    plain, borda = PlainSAMiDEX(3, horizon, **constants, **RATES), np.asarray(states.evidence.scores)
    for i, ((x, y), slot) in enumerate(zip(pairs, winners, strict=True)):
        plain.update(i + 1, x, y, {2: [1, 0], 4: [1.25, 1.25, -0.25, -0.25]}[m][slot])
        assert (states.switched_at[i], *states.active[i]) == (plain.switched_at, *plain.active)
        if i > 6 and not plain.switched_at:
            assert abs(borda[i] - plain.borda).max() < 1e-5
    assert_allclose(states.fallback.scores.value[-1], plain.scores, rtol=1e-3)
    assert bool(plain.switched_at) == ("switch" in scenario)
    assert plain.active.all() != ("elimination" in scenario)


def test_exploration_plays_every_ordered_pair_in_turn():
    _, pairs, _, states = played("elimination")
    T0 = PlainSAMiDEX(3, 30_000, **RATES).T0
    assert pairs[:T0].tolist() == [list(pair) for pair in permutations(range(3), 2)] * (T0 // 6)
    assert np.asarray(states.exploring)[T0 - 2 : T0].tolist() == [True, False]


def next_pairs(scenario, moment, **changes):
    """Draws of the pair, as 3x + y, that follows the first state at which `moment` holds."""
    learner, _, _, states = played(scenario)
    state = jax.tree.map(lambda x: x[np.flatnonzero(moment(states))[0]], states)
    arms = jax.vmap(lambda key: replace(learner, **changes).select(state, key).arms)(keys(200_000))
    return state, 3 * arms[:, 0] + arms[:, -1]


def with_monitoring(state, probabilities):
    t = state.round + 1
    return (1 - 3 * log(t) / t) * probabilities + 3 * log(t) / t / 9


def test_an_active_arm_meets_any_other_unless_a_pair_is_monitored():
    state, pairs = next_pairs("elimination", lambda states: states.active.sum(-1) == 2)
    turn = 1 if state.last_turn == 0 else 0
    expected = np.outer(np.eye(3)[turn], 1 - np.eye(3)[turn]) / 2
    assert_frequencies(pairs, with_monitoring(state, expected))


def test_the_last_arm_duels_itself_unless_a_pair_is_monitored():
    state, pairs = next_pairs("elimination", lambda states: states.active.sum(-1) == 1)
    assert_frequencies(pairs, with_monitoring(state, np.diag([1.0, 0, 0])))


def test_after_the_switch_it_draws_as_midex():
    state, pairs = next_pairs("switch", lambda states: states.round == 5000)
    q = 0.7 * softmax(0.001 * state.fallback.scores.value.astype(float)) + 0.1
    assert state.switched_at > 2000
    assert_frequencies(pairs, np.outer(q, q))


def test_active_arms_take_turns():
    learner, key = jd.SAMiDEX(monitor=0), jax.random.key(0)
    state = replace(learner.init(key, 5, 10**6), sweeps=jnp.int32(0), active=jnp.array([0, 1, 1, 0, 1], bool))
    turns = []
    for key in keys(7):
        state, info = learner.step(state, key, np.full((5, 5), 0.5))
        turns.append(int(info.arms[0]))
    assert turns == [1, 2, 4, 1, 2, 4, 1]


def test_the_recommendation_follows_the_mode():
    learner, _, _, states = played("switch")
    assert jax.vmap(learner.recommend)(states)[np.array([1999, 5999])].tolist() == [0, 2]


def test_a_horizon_that_is_all_exploration_gets_a_warning():
    with pytest.warns(UserWarning, match="all 1,000 rounds are round-robin"):
        jd.SAMiDEX().init(jax.random.key(0), num_arms=6, horizon=1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("arxiv", 71_900), ("arithmetic", 196_800), ("sushi16", 239_400)]
)
def test_regret_matches_the_reference(name, expected):
    regret = final_regret(jd.SAMiDEX(m=4), named_matrix(name), horizon=10**6, seeds=64, objective="borda")
    assert regret.mean() == pytest.approx(expected, rel=0.05)
