from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import rel_entr

import jaxduel as jd
from jaxduel.learners.copeland.ecw_rmed import _cheapest_confirmation, _cheapest_losses
from jaxduel.learners.pairs import Record
from tests.helpers import ROCK_PAPER_SCISSORS, duels_by_hand, random_matrix, wins_so_far

K = 6


def least_cost(behind, price, a):
    """The linear programme that the closed form solves: any ell_i - ell_a + 1 of i's losses must hold."""
    losses, total = behind.sum(1), price[:, a][behind[:, a]].sum()
    for i in set(range(K)) - {a}:
        leaders = [j for j in np.flatnonzero(behind[i]) if j != a]
        if subsets := list(combinations(range(len(leaders)), losses[i] - losses[a] + 1)):
            covers = -np.array([np.isin(range(len(leaders)), subset) for subset in subsets], float)
            total += linprog(price[i, leaders], covers, -np.ones(len(subsets))).fun
    return total


def test_the_rates_solve_the_linear_programme():
    solve = jax.jit(lambda record: _cheapest_confirmation(record, record.divergence, jnp.arange(K), True))
    for seed in range(20):
        upper = np.triu(np.round(1000 * random_matrix(K, seed)).clip(1, 999), 1)
        wins = (upper + np.tril(1000 - upper.T, -1)).astype(np.int32)
        best, shares = solve(Record(wins, wins.T))

        behind = wins < wins.T
        losses, kl = behind.sum(1), rel_entr(wins / 1000, 0.5) + rel_entr(wins.T / 1000, 0.5)
        price = np.where(behind, (losses[:, None] + losses - 2 * losses.min()) / np.where(behind, kl, 1), 0)
        costs = {a: least_cost(behind, price, a) for a in np.flatnonzero(losses == losses.min())}
        np.testing.assert_allclose([costs[int(best)], (price * shares).sum()], min(costs.values()), rtol=1e-4)


def test_losses_of_equal_price_are_taken_by_rank():
    rng, solve = np.random.default_rng(0), jax.jit(_cheapest_losses)
    for _ in range(200):
        price, ranks = rng.choice([0, 1, 2, 3, np.inf], (K, K)), rng.permutation(K)
        spare, expected = rng.integers(-1, np.isfinite(price).sum(1)), np.zeros((K, K))
        for i in np.flatnonzero(spare >= 0):
            order = np.lexsort((ranks, price[i]))
            costs = price[i, order].cumsum()[spare[i] :] / np.arange(1, K - spare[i] + 1)
            expected[i, order[: spare[i] + 1 + costs.argmin()]] = 1 / (1 + costs.argmin())
        np.testing.assert_allclose(solve(price, spare, ranks), expected, rtol=1e-6)


@pytest.mark.slow
def test_it_settles_on_a_copeland_winner_where_there_is_no_condorcet_winner():
    P = np.pad(ROCK_PAPER_SCISSORS, (0, 1), constant_values=((0, 0.2), (0, 0.8)))
    P[3, 3] = 0.5
    result = jd.simulate(jd.ECWRMED(), P, horizon=3000, seeds=8, objective="copeland", record=2)
    assert 0 < np.diff(result.regret).mean() < result.regret[:, 0].mean() / 4


def plain_plan(wins, ranks):
    """The winner and each pair's rate times kl, by sorting each arm's losses for every candidate."""
    behind, duels = wins < wins.T, np.maximum(wins + wins.T, 1)
    losses, kl = behind.sum(1), rel_entr(wins / duels, 0.5) + rel_entr(wins.T / duels, 0.5)
    price = np.where(behind, (losses[:, None] + losses - 2 * losses.min()) / np.where(behind, kl, 1), 0)
    plans = []
    for a in sorted(np.flatnonzero(losses == losses.min()), key=ranks.__getitem__):
        shares = (behind & (np.arange(len(wins)) == a)).astype(float)
        for i in set(range(len(wins))) - {a}:
            leaders = sorted(
                set(np.flatnonzero(behind[i])) - {a}, key=lambda j: (price[i, j].round(9), ranks[j])
            )
            if (spare := len(leaders) - (losses[i] - losses[a] + 1)) >= 0:
                costs = price[i, leaders].cumsum()[spare:] / np.arange(1, len(leaders) - spare + 1)
                h = spare + 1 + np.argmax(costs <= costs.min() * (1 + 1e-6))
                shares[i, leaders[:h]] = 1 / (h - spare)
        plans.append((round((price * shares).sum(), 6), a, shares))
    return *min(plans, key=lambda plan: plan[0])[1:], duels * kl


@pytest.mark.slow
def test_it_plays_the_plain_rules_duels():
    size, horizon = 9, 3000
    arms, winners, ranks = duels_by_hand(
        jd.ECWRMED(), random_matrix(size, 1), horizon, lambda state: state.tally.ranks
    )
    wins, order = wins_so_far(arms, winners, size), np.argsort(ranks[0])
    pairs = [(x, y) for at, x in enumerate(order) for y in order[at:]]
    forced, remaining, queued = *({(x, y) for x, y in pairs if x != y} for _ in range(2)), set()
    for t, played in enumerate(map(tuple, arms), 1):
        assert played == min(forced or remaining, key=pairs.index)
        if forced:
            forced.remove(played)
            continue
        remaining.remove(played)
        best, shares, evidence = plain_plan(wins[t], ranks[0])
        short = evidence < np.maximum(shares, shares.T) * np.log(t)
        queued |= ({pair for pair in pairs if short[pair]} | {(best, best)}) - remaining
        if not remaining:
            duels, log_t = wins[t] + wins[t].T, np.log(t + 1)
            doubted = (duels < 3 * np.sqrt(log_t)) | (
                abs(wins[t] - duels / 2) * max(np.log(log_t), 1) < 0.01 * duels
            )
            forced, remaining, queued = {(x, y) for x, y in pairs if x != y and doubted[x, y]}, queued, set()
    assert (wins[-1] < wins[-1].T).sum(1).min() >= 2  # So that some arms have losses to spare.
