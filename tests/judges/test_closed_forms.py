"""What each judge tells a learner, against closed forms."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit, logit

import jaxduel as jd
from jaxduel.judges import Adversarial, Delayed, Fair, Noisy, PositionBias, RandomOrder, Ties
from tests.helpers import assert_frequencies, keys
from tests.worlds import ENGINES, Tally, Tiring

P = np.array([[0.5, 0.7, 0.9], [0.3, 0.5, 0.6], [0.1, 0.4, 0.5]])
RATES = np.array([[0, 0.2, 0.5], [0.2, 0, 0.4], [0.5, 0.4, 0]])
OPTIONS = {"horizon": 500, "seeds": 32, "record": 1}


def biased(p, log_odds):
    return expit(logit(p) + log_odds)


def wins_and_ties(r):
    return jnp.stack([r.wins == 1, r.wins == 0.5])


# A judge, the arms, the chance that the first wins outright, and that of a tie.
DUELS = {
    "fair": (Fair(), (0, 1), 0.7, 0),
    "ties": (Ties(0.3), (0, 1), 0.55, 0.3),
    "ties-cut": (Ties(0.6), (0, 2), 0.8, 0.2),
    "ties-by-pair": (Ties(RATES), (2, 1), 0.2, 0.4),
    "bias": (PositionBias(0.8), (1, 0), biased(0.3, 0.8), 0),
    "bias-to-later": (PositionBias(-0.8), (1, 1), biased(0.5, -0.8), 0),
    "order": (RandomOrder(base=PositionBias(1.5)), (0, 1), (biased(0.7, 1.5) + biased(0.7, -1.5)) / 2, 0),
    "noisy": (Noisy(0.2), (0, 2), 0.2 + 0.6 * 0.9, 0),
    "noisy-twice": (Noisy(0.2, base=Noisy(0.2)), (0, 2), 0.2 + 0.6 * 0.74, 0),
    "ties-of-noisy": (Ties(0.3, base=Noisy(0.25)), (0, 2), 0.7 - 0.15, 0.3),
    "noisy-ties": (Noisy(0.25, base=Ties(0.2)), (0, 1), 0.75 * 0.6 + 0.25 * 0.2, 0.2),
    "endless-adversary": (Adversarial(10**6), (1, 0), 1, 0),
    "ties-of-a-users": (Ties(0.3, base=Tiring(10**6)), (0, 1), 0.55, 0.3),
}


@pytest.mark.parametrize("name", DUELS)
def test_compare_has_the_closed_form(name):
    judge, arms, wins, ties = DUELS[name]

    def first_slots_score(key):
        said = judge.compare(judge.init(key), key, jnp.asarray(P), jnp.array(arms))[1]
        return said[0, 1] if said.ndim else 1 - said

    scores = np.asarray(jax.jit(jax.vmap(first_slots_score))(keys(16_000)))
    assert_frequencies((2 * scores).astype(int), [round(1 - wins - ties, 12), ties, wins])


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["auto", "plain"])
@pytest.mark.parametrize("name", DUELS)
def test_a_simulated_duel_has_the_closed_form(name, engine):
    judge, arms, wins, ties = DUELS[name]
    result = jd.simulate(Tally(arms), P, judge=judge, metrics={"n": wins_and_ties}, engine=engine, **OPTIONS)
    won, tied = np.asarray(result.metrics["n"], int).sum((0, 1))
    counts = [won[1, 0], tied[0, 1], won[0, 1]]
    assert_frequencies(np.repeat(range(3), counts), [round(1 - wins - ties, 12), ties, wins])
    told = np.asarray(result.state, int).sum(0)  # A coin settles a tie for a learner that needs a winner.
    assert_frequencies(np.repeat(range(2), told), [wins + ties / 2, round(1 - wins - ties / 2, 12)])
    assert np.allclose(result.regret, 500 * jd.gaps(P)[jnp.array(arms)].mean(), rtol=1e-5)


def shown_to_slots(name):
    """A judge, and the chance that it lets each of three slots beat each other."""
    later = np.sign(np.arange(3) - np.arange(3)[:, None])
    return {
        "ties": (Ties(0.15), P),
        "noisy": (Noisy(0.2), 0.2 + 0.6 * P),
        "bias": (PositionBias(0.8), biased(P, 0.8 * later)),
        "order": (RandomOrder(base=PositionBias(1.5)), (biased(P, 1.5) + biased(P, -1.5)) / 2),
        "adversary": (Adversarial(10**6), (later < 0).astype(float)),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["winner", "all-pairs"])
@pytest.mark.parametrize("name", ["ties", "noisy", "bias", "order", "adversary"])
def test_among_three_slots_a_uniform_pair_has_that_duel(name, feedback):
    judge, chances = shown_to_slots(name)
    result = jd.simulate(Tally((0, 1, 2)), P, judge=judge, feedback=feedback, **OPTIONS)
    told = np.asarray(result.state, int).sum(0)
    assert_frequencies(np.repeat(range(3), told), (chances * (1 - np.eye(3))).sum(1) / 3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no regret in any run")
def test_rates_by_pair_follow_the_callers_arms_when_they_are_shuffled():
    def tied_pairs(r):
        return jnp.zeros((2, 3, 3)).at[:, r.arms[0], r.arms[1]].set(jnp.array([1, r.wins[0, 1] == 0.5]))

    options = {"metrics": {"n": tied_pairs}, "shuffle_arms": True, **OPTIONS}
    played, tied = jd.simulate(jd.Uniform(), P, judge=Ties(RATES), **options).metrics["n"].sum((0, 1))
    assert np.allclose(tied / played, np.minimum(RATES, 2 * np.minimum(P, 1 - P)), atol=0.045)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_adversary_spends_its_budget_on_the_first_wins_of_the_better_arm(engine):
    sure = np.array([[0.5, 0], [1, 0.5]])
    options = {"horizon": 12, "seeds": 2, "record": 12, "track": lambda state: state, "engine": engine}
    result = jd.simulate(Tally((0, 1)), sure, judge=Adversarial(5, base=Delayed(0)), **options)
    assert (result.tracked[..., 0] == np.minimum(np.arange(1, 13), 5)).all()
    assert (result.regret[:, -1] == 12 * 0.25).all()


@jd.pytree
@dataclass(frozen=True)
class Diary(jd.Learner):
    """Writes down each answer: the round that its memo names, the round of its arrival, and its first arm."""

    def init(self, key, num_arms, horizon):
        return 0, 0, jnp.zeros((horizon, 3), int)

    def observe(self, state, features):
        return state[0] + 1, *state[1:]

    def select(self, state, key):
        return jd.Choice(jnp.array([state[0] % 3, 0]), memo=state[0])

    def update(self, state, choice, winner):
        t, count, rows = state
        return t, count + 1, rows.at[count].set(jnp.array([choice.memo, t, choice.arms[0]], int))

    def recommend(self, state):
        return jnp.int32(0)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_fixed_delay_gives_each_answer_with_its_own_choice(engine):
    for delay in (0, 7, 127):
        _, count, rows = jd.simulate(
            Diary(), P, horizon=300, seeds=2, judge=Delayed(delay), engine=engine
        ).state
        played = np.arange(1, 301 - delay)
        assert (count == len(played)).all()
        assert (rows[:, : len(played)] == np.c_[played, played + delay, played % 3]).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_random_delays_give_every_answer_that_is_due_in_order(engine):
    judge = Delayed(lambda key: jax.random.randint(key, (), 0, 6), most=4)
    _, counts, diaries = jd.simulate(Diary(), P, horizon=400, seeds=8, judge=judge, engine=engine).state
    delays = []
    for count, rows in zip(counts, np.asarray(diaries), strict=True):
        played, arrived, arms = rows[:count].T
        assert set(range(1, 397)) <= set(played)
        assert len(set(played)) == count
        assert (np.lexsort((played, arrived)) == np.arange(count)).all()
        assert (arms == played % 3).all()
        delays += list((arrived - played)[played < 397])
    assert_frequencies(delays, [1, 1, 1, 1, 2])


@pytest.mark.slow
def test_judges_that_change_nothing_leave_the_runs_as_they_were():
    judge = Delayed(0, base=Noisy(0.0, base=PositionBias(0.0, base=Adversarial(0, base=Ties(0.0)))))
    learner = jd.MetaDueling(jd.RUCB(), m=4)
    plain, judged = (jd.simulate(learner, P, judge=one, counts=True, **OPTIONS) for one in (None, judge))
    assert np.array_equal(plain.counts, judged.counts)
