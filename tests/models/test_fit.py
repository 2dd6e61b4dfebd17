import csv

import choix
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import special

import jaxduel as jd
from tests.helpers import ROCK_PAPER_SCISSORS, shared_file

SCORES = np.array([1.0, 0.4, -0.2, -1.2])
TRUTH = special.expit(SCORES[:, None] - SCORES)
WINS = np.random.default_rng(0).binomial(40, TRUTH) * (1 - np.eye(4))


def contests(choice_model, count=20_000):
    """Of two or three distinct arms, drawn with NumPy from the model's definition."""
    random = np.random.default_rng(0)
    arms = random.permuted(np.tile(np.arange(4), (count, 1)), axis=1)[:, :3]
    arms[::2, 2] = -1
    playing = arms >= 0
    pairwise = (TRUTH[arms[:, :, None], arms[:, None]] * playing[:, None]).sum(-1) - 0.5
    running = (playing * (np.exp(SCORES)[arms] if choice_model == "plackett-luce" else pairwise)).cumsum(1)
    return arms, (running < random.random((count, 1)) * running[:, -1:]).sum(1)


def test_bradley_terry_agrees_with_choix():
    fitted = jd.fit(jd.BradleyTerry, WINS)
    np.testing.assert_allclose(fitted.model.scores, choix.ilsr_pairwise_dense(WINS), atol=1e-3)
    assert fitted.converged
    assert fitted.log_likelihood == pytest.approx((WINS * np.log(fitted.model.matrix)).sum(), rel=1e-5)


def test_it_agrees_with_choix_on_a_real_log():
    with shared_file("crowd-comparisons.csv").open(encoding="utf-8") as file:
        votes = list(csv.DictReader(file))
    names = sorted({vote[side] for vote in votes for side in ("left", "right")})
    wins, ties = np.zeros((2, len(names), len(names)))
    for vote in votes:
        pair = names.index(vote["left"]), names.index(vote["right"])
        (ties if vote["winner"] == "tie" else wins)[pair[:: -1 if vote["winner"] == "right" else 1]] += 1
    fitted = jd.fit(jd.BradleyTerry, wins, ties=ties + ties.T)
    expected = choix.ilsr_pairwise_dense(wins + (ties + ties.T) / 2)
    np.testing.assert_allclose(fitted.model.scores, expected, atol=1e-3)


def test_ties_are_halves():
    fitted = jd.fit(jd.BradleyTerry, [[0, 50], [10, 0]], ties=[[0, 40], [40, 0]])
    assert fitted.model.matrix[0, 1] == pytest.approx(0.7, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "P"),
    [
        (jd.Thurstone, special.ndtr(SCORES[:, None] - SCORES)),
        (jd.LowRank, ROCK_PAPER_SCISSORS),
        (jd.FunctionModel(lambda w, x: x @ w, np.zeros(2), np.c_[SCORES + 1, np.ones(4)]), TRUTH),
    ],
)
def test_each_model_recovers_its_own_matrix_untuned(model, P):
    fitted = jd.fit(model, 1e5 * P)
    assert fitted.converged
    np.testing.assert_allclose(fitted.model.matrix, P, atol=1e-3)


@pytest.mark.parametrize("choice_model", ["pairwise-subset", "plackett-luce"])
@pytest.mark.slow
def test_contests_recover_the_scores(choice_model):
    arms, winners = contests(choice_model)
    scores = jd.fit(jd.BradleyTerry, arms=arms, winners=winners, choice_model=choice_model).model.scores
    np.testing.assert_allclose(scores, SCORES, atol=0.05)
    if choice_model == "plackett-luce":
        data = [
            (row[w], list(set(row) - {row[w], -1})) for row, w in zip(arms.tolist(), winners, strict=True)
        ]
        np.testing.assert_allclose(scores, choix.ilsr_top1(4, data), atol=1e-3)


@pytest.mark.slow
def test_a_model_that_varies_is_fitted_round_by_round():
    rounds, winners = np.repeat([1, 2], 400), np.repeat([0, 1, 0, 1], [300, 100, 40, 360])
    start = jd.BradleyTerry(np.zeros((2, 2)))
    model = jd.fit(start, arms=np.tile([0, 1], (800, 1)), winners=winners, rounds=rounds).model
    assert (model(1)[0, 1], model(2)[0, 1]) == pytest.approx((0.75, 0.1), abs=1e-3)


def test_any_optimiser_serves_and_the_features_stay():
    start = jd.FunctionModel(lambda w, x: x @ w, np.zeros(4), np.eye(4))
    fitted = jd.fit(start, WINS, penalty=1e-3, optimizer=optax.adamw(0.05, weight_decay=1e-7)).model
    np.testing.assert_allclose(fitted.matrix, jd.fit(jd.BradleyTerry, WINS).model.matrix, atol=1e-3)
    np.testing.assert_array_equal(fitted.inputs, np.eye(4))


@pytest.mark.slow
def test_bootstrap_errors_under_jit_and_vmap_match_the_closed_form():
    wins = np.zeros((2000, 2, 2))
    wins[:, 0, 1] = np.random.default_rng(0).binomial(400, 0.7, 2000)
    wins[:, 1, 0] = 400 - wins[:, 0, 1]
    fits = jax.jit(jax.vmap(lambda one: jd.fit(jd.BradleyTerry, one)))(wins)
    assert fits.converged.all()
    assert np.diff(fits.model.scores).std() == pytest.approx((400 * 0.7 * 0.3) ** -0.5, rel=0.06)


def test_an_arm_that_never_loses_stays_finite():
    wins = WINS * (np.arange(4) > 0)
    with pytest.warns(UserWarning, match="arm 0 never lost"):
        fitted = jd.fit(jd.BradleyTerry, wins)
    assert fitted.converged
    np.testing.assert_allclose(
        fitted.model.scores,
        choix.opt_pairwise(
            4, [pair for pair in np.ndindex(4, 4) for _ in range(int(wins[pair]))], alpha=0.8**-2 / 2
        ),
        atol=1e-3,
    )
    assert 5 < jd.fit(jd.BradleyTerry, wins, penalty=0.001).model.scores[0] < 20


def test_stopping_early_is_reported():
    with pytest.warns(UserWarning, match="not converged after 1 steps"):
        assert not jd.fit(jd.BradleyTerry, WINS, max_steps=1).converged


def test_an_optimiser_that_diverges_leaves_finite_numbers():
    with pytest.warns(UserWarning, match="not converged"):
        assert jnp.isfinite(jd.fit(jd.BradleyTerry, WINS, optimizer=optax.sgd(1e30)).model.scores).all()


def test_groups_that_never_met_are_named():
    apart = WINS * (np.arange(4) % 2 == np.arange(4)[:, None] % 2)
    with pytest.warns(UserWarning, match=r"2 groups.*\{'a', 'c'\}; \{'b', 'd'\}"):
        fitted = jd.fit(jd.BradleyTerry, apart, names="abcd")
    assert fitted.groups.tolist() == [0, 1, 0, 1]
    assert fitted.model.scores[0] == pytest.approx(np.log(apart[0, 2] / apart[2, 0]) / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give either"),
        ({"wins": WINS, "arms": [[0, 1]]}, "Give either"),
        ({"wins": -WINS}, r"wins\[0, 1\] is -"),
        ({"wins": WINS[:3]}, "shape"),
        ({"wins": WINS, "ties": WINS}, "symmetric"),
        ({"wins": WINS, "names": "abc"}, "has 3 arms"),
        ({"wins": WINS, "model": jd.Thurstone([0, 0])}, "has 2 arms"),
        ({"wins": WINS, "model": TRUTH}, "must be a model"),
        ({"wins": WINS, "model": jd.Thurstone(np.zeros((9, 4)))}, "varies"),
        ({"wins": WINS, "optimizer": optax.adam}, "optax optimiser"),
        ({"wins": WINS, "penalty": -1}, "penalty"),
        ({"arms": [[0, 3]], "winners": [3]}, "not its arm"),
        ({"arms": [[0, -1, 2]], "winners": [0]}, "-1 last"),
        ({"arms": [[0, 1], [0, 1, 2]], "winners": [0, 0]}, "fill short rows"),
        ({"arms": [[0, 1]], "winners": [0, 0]}, "one number for each"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(jd.InputError, match=message):
        jd.fit(**{"model": jd.BradleyTerry} | arguments)
