import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel import adversaries
from tests.helpers import LADDER, ROCK_PAPER_SCISSORS, final_regret

ORDER = [2, 0, 3, 1]
P = jd.instances.cyclic()[ORDER][:, ORDER]  # Arm 1 wins.


def matrices(env, rounds):
    return np.asarray(jax.jit(jax.vmap(lambda t: env(t)))(np.arange(1, rounds + 1)))


def test_the_constrained_adversary_keeps_the_gaps_and_swings_the_rest_in_growing_phases():
    reversed_losers = P.T.copy()
    reversed_losers[1], reversed_losers[:, 1] = P[1], P[:, 1]
    phases = np.repeat(np.arange(12) % 2, 3 * 2 ** np.arange(12))
    env = adversaries.StochasticallyConstrained(P, first_phase=3, growth=2)
    assert_allclose(matrices(env, len(phases)), np.stack([P, reversed_losers])[phases], atol=1e-6)


def test_a_swing_also_moves_losers_that_tie():
    env = adversaries.StochasticallyConstrained(adversaries.hard_condorcet(3, 300), swing=0.5, first_phase=1)
    assert_allclose(matrices(env, 2)[:, :, 2], [[0.6, 1, 0.5], [0.6, 0, 0.5]])


@pytest.mark.parametrize("budget", [0, 0.3, 8, 20.2])
def test_corruption_spends_its_budget_exactly_from_its_start(budget):
    spent = abs(matrices(adversaries.Corrupted(P, budget, start=5), 50) - P).max((1, 2))
    assert_allclose(
        spent, np.clip(budget - 0.8 * (np.arange(50) - 4), 0, 0.8) * (np.arange(50) >= 4), atol=1e-5
    )


def test_a_huge_budget_lasts_to_the_last_possible_round():
    env = adversaries.Corrupted(LADDER, 1e30, start=1000)
    assert_array_equal([env(t) for t in (999, 1000, 2**31 - 1)], [LADDER, LADDER.T, LADDER.T])
    assert_array_equal(adversaries.Corrupted(LADDER, 5, decoy=LADDER)(1), LADDER)


@pytest.mark.parametrize("budget", [0.5, 12.5, 1e30])
@pytest.mark.slow
@pytest.mark.optimise("none")
def test_scoring_corruption_by_phase_equals_scoring_it_by_round(budget):
    env = adversaries.Corrupted(LADDER, budget)
    by_phase, by_round = (
        final_regret(jd.Uniform(), one, horizon=30, seeds=2, objective="static")
        for one in (env, matrices(env, 30))
    )
    assert_allclose(by_phase, by_round, rtol=1e-5)


def test_drift_follows_a_cosine_even_in_late_rounds():
    env = adversaries.Drifting(P, P.T, over=40)
    share = (1 - np.cos(np.pi * np.arange(200) / 40))[:, None, None] / 2
    assert_allclose(matrices(env, 200), (1 - share) * P + share * P.T, atol=1e-6)
    assert_array_equal(env(2 * 10**9 + 7), env(7))


def test_the_late_flip_reverses_a_ladder_after_three_tenths():
    env = adversaries.late_flip(10**9)
    assert_array_equal([env(3 * 10**8), env(3 * 10**8 + 1)], [LADDER, LADDER.T])


def test_the_hard_condorcet_instance_hides_one_gap_among_ties():
    hard = adversaries.hard_condorcet(4, 40_000, scale=2, best=2)
    assert_allclose(jd.gaps(hard), [0.02, 0.02, 0, 0.02], atol=1e-6)
    assert (np.delete(np.delete(hard, 2, 0), 2, 1) == 0.5).all()
    assert adversaries.hard_condorcet(4, 1).max() == 1


def test_the_hard_borda_instance_shows_its_winner_only_against_bad_arms():
    hard, edge = adversaries.hard_borda(8, 10**6, best=3), 0.02
    assert_allclose(jd.gaps(hard, "borda")[:4], np.array([1, 1, 1, 0]) * edge * 8 / 14, atol=1e-6)
    assert_allclose(hard[:4], np.repeat([[0.5, 0.9]] * 3 + [[0.5, 0.9 + edge]], 4, 1), atol=1e-6)
    jd.validate_matrix(adversaries.hard_borda(8, 10))


FAMILIES = {
    "constrained": lambda x: adversaries.StochasticallyConstrained(P, x / 2, 10 * x, 1 + x),
    "corrupted": lambda x: adversaries.Corrupted(P, 20 * x, start=8 * x),
    "drifting": lambda x: adversaries.Drifting(P, P.T, over=40 * x),
    "late flip": lambda x: adversaries.late_flip(200 * x, fraction=x),
    "hard": lambda x: jd.Switching(
        [adversaries.hard_borda(4, 800 * x, scale=x), adversaries.hard_condorcet(4, 800 * x, scale=x)], [30]
    ),
}


@pytest.mark.parametrize("make", FAMILIES.values(), ids=FAMILIES)
@pytest.mark.slow
@pytest.mark.optimise("none")
def test_vmap_over_parameters_equals_a_loop(make):
    def regret(x):
        return jd.simulate(jd.Uniform(), make(x), horizon=60, seeds=2, record=1, objective="static").regret

    assert_allclose(jax.vmap(regret)(jnp.array([0.25, 0.5])), [regret(0.25), regret(0.5)], rtol=1e-5)


REFUSED = {
    "no Condorcet winner": lambda: adversaries.StochasticallyConstrained(ROCK_PAPER_SCISSORS),
    "growth must be a number above 1": lambda: adversaries.StochasticallyConstrained(P, growth=1),
    "swing must be": lambda: adversaries.StochasticallyConstrained(P, swing=0.6),
    "budget must be": lambda: adversaries.Corrupted(P, -1),
    r"In decoy: P\[0, 0\]": lambda: adversaries.Corrupted(P, 1, decoy=P * 0),
    "one size": lambda: adversaries.Drifting(P, LADDER, 10),
    "over must be at least 1": lambda: adversaries.Drifting(P, P, 0),
    "fraction must be": lambda: adversaries.late_flip(100, fraction=30),
    "must be even": lambda: adversaries.hard_borda(5, 100),
    "best must be at most 1": lambda: adversaries.hard_borda(4, 100, best=2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_parameters_are_named(message):
    with pytest.raises(jd.InputError, match=message):
        REFUSED[message]()
