"""Each kind of feedback against an enumeration of its tables."""

import itertools
from collections import defaultdict
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.judges.fair import Feedback
from jaxduel.problem.feedback import Outcome
from tests.helpers import LADDER, assert_frequencies, keys, random_matrix

SURE_CYCLE = np.array([[0.5, 1, 0], [0, 0.5, 1], [1, 0, 0.5]])
ONE_SURE = np.array([[0.5, 1, 0.7], [0, 0.5, 0.6], [0.3, 0.4, 0.5]])
CASES = [
    (random_matrix(3, 1), [0, 1, 2, 1]),
    (LADDER, [2, 0, 1, 2]),
    (SURE_CYCLE, [0, 1, 2, -1]),
    (ONE_SURE, [1, 1, 2, 0]),
    (ONE_SURE, [2, 1, -1, -1]),
]


def orders(p, left):
    """Each order of the slots `left`, and its chance. Weights are worked out anew when all left have none."""
    with np.errstate(divide="ignore"):
        weights = {a: 1 / sum(p[b, a] / p[a, b] for b in left) for a in left}
    weights = {a: w for a, w in weights.items() if w} or dict.fromkeys(left, 1.0)
    for order in itertools.permutations(weights):
        chance = np.prod([weights[a] / sum(map(weights.get, order[i:])) for i, a in enumerate(order)])
        rest = [a for a in left if a not in weights]
        for tail, more in orders(p, rest) if rest else [((), 1)]:
            yield order + tail, chance * more


def enumerated(name, P, arms):
    """From each set of (winner, loser) slots to its probability."""
    slots, p, found = [a for a, arm in enumerate(arms) if arm >= 0], P[np.ix_(arms, arms)], defaultdict(float)
    if name in ("all-pairs", "first-slot"):
        pairs = [pair for pair in itertools.combinations(slots, 2) if name == "all-pairs" or pair[0] == 0]
        for won in itertools.product(*((pair, pair[::-1]) for pair in pairs)):
            found[frozenset(won)] += np.prod([p[pair] for pair in won])
        return found
    places = {"winner": 1, "top-1": 1, "top-2": 2, "ranking": 9}[name]
    for order, chance in orders(p, slots):
        found[frozenset((a, b) for i, a in enumerate(order[:places]) for b in order[i + 1 :])] += chance
    return found


def code_of(wins):
    return np.asarray(wins).reshape(*np.shape(wins)[:-2], 16).astype(int) @ 2 ** np.arange(16)


@pytest.mark.parametrize(
    ("name", "no_answer"),
    [("winner", 0.25), ("top-2", 0), ("all-pairs", 0.25), ("first-slot", 0)]
    + [pytest.param(name, 0.25, marks=pytest.mark.slow) for name in ("top-1", "ranking")],
)
def test_draws_and_likelihoods_match_the_enumeration(name, no_answer):
    feedback = Feedback.of(name, "plackett-luce", no_answer)
    draw = jax.jit(jax.vmap(feedback.draw, (0, None, None, None)))
    likelihood = jax.jit(jax.vmap(feedback.log_likelihood, (None, None, None, 0)))
    for P, arms in CASES:
        given, exact = (jnp.asarray(P), jnp.asarray(arms), sum(arm >= 0 for arm in arms)), np.zeros(2**16)
        for won, chance in enumerated(name, P, arms).items():
            exact[sum(2 ** (4 * a + b) for a, b in won)] = chance
        outcomes = draw(keys(40_000), *given)
        codes = code_of(outcomes.wins)
        assert_frequencies(codes, np.r_[no_answer, (1 - no_answer) * exact[1:]])
        first = jax.tree.map(lambda x: x[:200], jax.device_get(outcomes))
        expected = np.where(codes[:200] > 0, exact[codes[:200]], 1)
        np.testing.assert_allclose(np.exp(likelihood(*given, first)), expected, rtol=1e-4)
        assert feedback.could_give(first.wins, np.tile(np.array(arms) >= 0, (200, 1))).all()
        if outcomes.winner is not None:
            model = "pairwise-subset" if name == "all-pairs" else "plackett-luce"
            chances = jd.slot_probabilities(P, arms[: given[2]], choice_model=model)
            assert_frequencies(outcomes.winner + 1, np.r_[no_answer, (1 - no_answer) * chances])


def test_under_bradley_terry_each_pair_of_a_ranking_is_a_fair_duel():
    strengths = np.array([8.0, 3, 1, 1])
    P = strengths[:, None] / (strengths[:, None] + strengths)
    exact = np.zeros((4, 4))
    for won, chance in enumerated("ranking", P, [0, 1, 2, 3]).items():
        exact[*zip(*won, strict=True)] += chance
    np.testing.assert_allclose(exact, P - np.eye(4) / 2)
    draw = partial(Feedback.of("ranking", "plackett-luce").draw, P=jnp.asarray(P), arms=jnp.arange(4), m=4)
    outcomes: Outcome = jax.jit(jax.vmap(draw))(keys(40_000))
    np.testing.assert_allclose(outcomes.wins.mean(0), exact, atol=0.01)
    assert outcomes.duel.mean() == pytest.approx(P[3, 0], abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feedback": "all_pairs"}, "Did you mean all-pairs"),
        ({"feedback": "top-k"}, "as in top-3"),
        ({"feedback": "top-0"}, "from 1 up"),
        ({"feedback": 3}, "Unknown feedback 3"),
        ({"feedback": "ranking"}, "set choice_model to 'plackett-luce'"),
        ({"no_answer": 1.5}, "no_answer must be .* at most 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.simulate(jd.MultiINF(), LADDER, horizon=10, **options)
