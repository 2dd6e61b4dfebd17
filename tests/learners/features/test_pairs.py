import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

import jaxduel as jd
from jaxduel.learners.features import design
from tests.helpers import keys
from tests.learners.features.worlds import CIRCLE

UPPER, KEY = np.triu_indices(16, 1), jax.random.key(0)
# The same span, with a column repeated, one empty, and others of very different sizes.
AWKWARD = CIRCLE[..., [0, 1, 2, 2, 0]] * [1e5, 1e-4, 1, 3, 0]


def play(learner, P, pairs, horizon, rounds):
    first = learner.observe_pairs(learner.init(KEY, len(P), horizon), pairs)
    return first, *jax.lax.scan(lambda state, key: learner.step(state, key, P), first, keys(rounds))


@pytest.mark.optimise("all")  # The features are symmetric, so rounding decides among tied starts.
def test_the_design_brings_the_largest_variance_down_to_the_rank():
    @jax.jit
    def largest_variances(pairs):
        features, rank = design.whitened(pairs)
        starts = jnp.stack([jnp.full(120, 1 / 120), design.spanning(rows := features[UPPER], rank)])
        found = jax.vmap(lambda start: design.g_optimal(rows, rank, start))(starts)
        return rank, jnp.concatenate([starts, found])

    rank, designs = largest_variances(AWKWARD)
    rows = CIRCLE[UPPER]
    g = [((rows @ np.linalg.inv(rows.T * np.array(pi) @ rows)) * rows).sum(1).max() for pi in designs]
    assert (rank, np.count_nonzero(designs[1])) == (3, 3)
    assert_allclose([g[0], *g[2:]], [4.193, 3.03, 3], atol=0.005)
    assert_allclose(designs.sum(1), 1, rtol=1e-5)


@pytest.mark.parametrize("link", ["logistic", pytest.param("linear", marks=pytest.mark.slow)])
def test_betc_plays_its_schedule_and_commits_to_the_winner_of_the_fit(link):
    learner, P = jd.BETCGLM(dimension=3, link=link), expit(CIRCLE @ [0.5, 0.2, 1.5])
    first, last, infos = play(learner, P, CIRCLE, 10_000, 1300)
    uniform, planned = int(first.uniform), np.diff(first.ends, prepend=first.uniform)
    assert (uniform, planned.sum()) == (123, pytest.approx(1062, abs=10))
    end, arms = uniform + planned.sum(), np.asarray(infos.arms)
    np.testing.assert_array_equal(arms[uniform:end], np.repeat(np.transpose(UPPER), planned, 0))

    rows, won = CIRCLE[*arms[:end].T], np.asarray(infos.winner)[:end] == 0
    if link == "linear":
        fitted = CIRCLE @ np.linalg.lstsq(rows, won - 0.5)[0]
    else:
        fitted = expit(
            CIRCLE @ minimize(lambda w: np.logaddexp(0, (1 - 2 * won) * (rows @ w)).sum(), [0] * 3).x
        )
    assert set(arms[end:].ravel()) == {fitted.sum(1).argmax()} == {int(learner.recommend(last))}


def test_betc_warns_if_it_cannot_commit_and_refuses_an_unknown_link():
    with pytest.warns(UserWarning, match="may never commit within 100"):
        jd.BETCGLM(dimension=3).validate(16, 100)
    with pytest.raises(jd.InputError, match="choose from logistic, linear"):
        jd.BETCGLM(link="probit")


@pytest.mark.slow
def test_with_many_arms_betc_does_not_play_every_pair():
    learner, env = jd.BETCGLM(dimension=5), jd.instances.random_pair_features(0, 100, 5)
    state = learner.observe_pairs(learner.init(KEY, 100, 10_000), env.pair_features)
    assert 0 < state.ends[-1] - state.uniform - 50_000 ** (2 / 3) < 205


def test_bexp3_adds_every_arms_estimated_score():
    first, last, infos = play(jd.BEXP3(dimension=3), 0.5 + CIRCLE @ [0.4, 0, 0.3], CIRCLE, 1000, 200)
    eta, scores = (np.log(16) / 1000) ** (2 / 3) / 3 ** (1 / 3), np.zeros(16)
    assert_allclose([first.eta, first.gamma], [eta, gamma := np.sqrt(eta * 3 * 8)], rtol=1e-5)
    for pair, winner in zip(np.asarray(infos.arms), np.asarray(infos.winner), strict=True):
        q = (1 - gamma) * np.exp(eta * scores) / np.exp(eta * scores).sum() + gamma / 16
        Q = np.einsum("a,b,abi,abj->ij", q, q, CIRCLE, CIRCLE)
        scores += CIRCLE.mean(1) @ np.linalg.solve(Q, CIRCLE[*pair]) * (0.5 - winner)
    assert_allclose(last.scores.value, scores, atol=1e-3)
