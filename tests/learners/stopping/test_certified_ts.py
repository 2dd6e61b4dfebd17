import jax
import numpy as np
import pytest
from scipy import stats

import jaxduel as jd
from tests.helpers import (
    ROCK_PAPER_SCISSORS,
    assert_same_frequencies,
    duels_by_hand,
    named_matrix,
    next_duels,
    wins_so_far,
)
from tests.numerics.test_evidence import closed_form

slow = pytest.mark.slow


def with_leads(size, leads):
    upper = np.zeros((size, size))
    for pair, lead in leads.items():
        upper[pair] = lead
    return 0.5 + upper - upper.T


def test_it_marks_pairs_as_the_closed_form_does_and_shows_that_a_cycle_has_no_answer():
    learner = jd.CertifiedTS()
    arms, winners, states = duels_by_hand(learner, ROCK_PAPER_SCISSORS, 600)
    wins = wins_so_far(arms, winners, 3)[1:]
    shown = np.logical_or.accumulate(closed_form(wins, wins.mT, 0.45) >= np.log(30)) | np.eye(3, dtype=bool)
    refuted = np.logical_or.accumulate(closed_form(wins.mT, wins, 0.55) >= np.log(60)).any(-1)
    np.testing.assert_array_equal(states.shown, shown)
    np.testing.assert_array_equal(states.refuted, refuted)
    np.testing.assert_array_equal(states.stopped, refuted.all(-1))
    assert learner.answer(jax.tree.map(lambda x: x[-1], states)) == -1


@slow
def test_its_duels_are_drawn_as_the_rule_says():
    arms, winners, states = duels_by_hand(
        learner := jd.CertifiedTS(), jd.instances.arithmetic()[::2, ::2], 60
    )
    state, W, rng = (
        jax.tree.map(lambda x: x[-1], states),
        wins_so_far(arms, winners, 4)[-1],
        np.random.default_rng(0),
    )
    upper = np.triu(rng.beta(W + 1, W.T + 1, (10**5, 4, 4)), 1)
    drawn = upper + np.tril(1 - upper.mT, -1) + np.eye(4)
    champion = np.where(state.refuted & (rng.random((10**5, 1)) < 0.5), -1, drawn.min(-1)).argmax(-1)
    rival = np.where(state.shown[champion], -1, rng.beta(W.T[champion] + 1, W[champion] + 1)).argmax(-1)
    assert_same_frequencies(next_duels(learner, state, 4), 4 * champion + rival)


HARD = {
    "rivals just past epsilon": with_leads(5, {(0, j): 0.052 for j in range(1, 5)}),
    "a cycle among the losers": with_leads(
        4, {(0, 1): 0.02, (0, 2): 0.02, (0, 3): 0.02, (1, 2): 0.055, (2, 3): 0.055, (3, 1): 0.055}
    ),
    "a false leader": with_leads(
        5, {(0, 1): 0.051, (0, 2): 0.01, (0, 3): 0.01, (0, 4): 0.01, (1, 2): 0.3, (1, 3): 0.3, (1, 4): 0.3}
    ),
    "two arms": with_leads(2, {(0, 1): 0.0501}),
    "no good arm": with_leads(3, {(0, 1): 0.07, (1, 2): 0.07, (2, 0): 0.07}),
    "a barely good arm in a cycle": with_leads(3, {(0, 1): 0.2, (1, 2): 0.2, (2, 0): 0.035}),
}
# Nearly all runs have stopped by then. A shorter horizon makes the test stricter, as well as quicker.
HORIZONS = {
    "a cycle among the losers": 10_000,
    "a false leader": 14_000,
    "no good arm": 80_000,
    "a barely good arm in a cycle": 45_000,
}


@slow
@pytest.mark.parametrize("name", HARD)
def test_it_is_wrong_in_at_most_delta_of_its_runs(name):
    """A few runs take very long. Those that have not stopped are counted as wrong."""
    found = jd.identify(jd.CertifiedTS(), HARD[name], horizon=HORIZONS.get(name, 25_000), seeds=2000)
    print(name, (found.stopped & ~found.correct).mean(), (~found.stopped).mean(), np.nanmean(found.duels))
    assert (~found.correct).mean() <= 0.1


@slow
@pytest.mark.filterwarnings("ignore:.* assumes ")
@pytest.mark.parametrize(("name", "mean"), [("arithmetic", 778), ("arxiv", 1674), ("sushi16", 2062)])
def test_it_needs_the_reference_duels_and_a_third_of_plpacs(name, mean):
    """The references are means of 200 runs. PLPAC is the best of the others on the first two."""
    ours, theirs = (
        jd.identify(x, named_matrix(name), horizon=10**6).duels for x in (jd.CertifiedTS(), jd.PLPAC())
    )
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    print(name, ours.mean(), stats.sem(ours), theirs.mean())
    assert ours.mean() == pytest.approx(mean, abs=4 * ours.std() * np.sqrt(1 / 200 + 1 / 256))
    assert name == "sushi16" or ours.mean() <= theirs.mean() / 3
