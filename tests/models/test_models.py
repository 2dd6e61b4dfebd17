import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special

import jaxduel as jd
from tests.helpers import final_regret

SCORES = np.array([1.0, 0.2, -0.7])
LEADS = SCORES[:, None] - SCORES


def test_the_closed_forms():
    np.testing.assert_allclose(jd.BradleyTerry(SCORES).matrix, special.expit(LEADS), atol=1e-6)
    np.testing.assert_allclose(jd.Thurstone(SCORES).matrix, special.ndtr(LEADS), atol=1e-6)
    attack, exposure = np.random.default_rng(0).normal(size=(2, 3, 2))
    logits = [
        [LEADS[i, j] + attack[i] @ exposure[j] - attack[j] @ exposure[i] for j in range(3)] for i in range(3)
    ]
    np.testing.assert_allclose(jd.LowRank(SCORES, attack, exposure).matrix, special.expit(logits), atol=1e-6)


def test_rank_one_holds_a_cycle():
    angles = 2 * np.pi * np.arange(3)[:, None] / 3
    assert jd.condorcet_winner(jd.LowRank(np.zeros(3), np.cos(angles), np.sin(angles)).matrix) == -1


@given(arrays(float, (4, 5), elements=st.floats(-1e4, 1e4)))
def test_any_parameters_give_a_valid_matrix(x):
    for model in (
        jd.BradleyTerry(x[:, 0]),
        jd.Thurstone(x[:, 0]),
        jd.LowRank(x[:, 0], x[:, 1:3], x[:, 3:]),
        jd.FunctionModel(lambda params, _: params, x[:, 1:]),
    ):
        jd.validate_matrix(model.matrix)


@pytest.mark.parametrize("output", [SCORES, SCORES[:, None], LEADS, LEADS[..., None], LEADS + 3])
def test_a_function_may_give_scores_or_logits(output):
    model = jd.FunctionModel(lambda params, features: params * features, 0.5, 2 * output)
    np.testing.assert_allclose(model.matrix, special.expit(LEADS), atol=1e-6)


def test_leaves_that_are_not_numbers_pass_through_jit_and_grad():
    params = {"activation": jnp.tanh, "repeats": 2, "weight": jnp.array(0.5)}
    model = jd.FunctionModel(
        lambda p, x: sum([p["activation"](p["weight"] * x)] * p["repeats"]), params, SCORES
    )
    slope = jax.jit(jax.grad(lambda one: one.margins(1)[0, 1]))(model).params
    assert slope["activation"] is jnp.tanh
    assert slope["weight"] == pytest.approx(2 * (SCORES / np.cosh(SCORES / 2) ** 2) @ [1, -1, 0], rel=1e-5)


def test_models_vary_with_the_round():
    by_round = np.outer([1, 2, 3], SCORES)
    for model in (
        jd.BradleyTerry(by_round),
        jd.BradleyTerry(lambda t: t * SCORES),
        jd.LowRank(SCORES * 3, np.ones((3, 3, 1)), lambda t: jnp.ones((3, 1))),
        jd.FunctionModel(lambda w, x: w * x, SCORES, lambda t: t),
    ):
        np.testing.assert_allclose(model(3), special.expit(3 * LEADS), atol=1e-6)
        with pytest.raises(jd.InputError, match="varies with the round"):
            _ = model.matrix
    with pytest.raises(jd.InputError, match="scores for 3 rounds"):
        jd.simulate(jd.Uniform(), jd.BradleyTerry(by_round), horizon=4)


def test_a_model_plays_as_its_matrix():
    model = jd.Thurstone(SCORES)
    on_model, on_matrix = (
        final_regret(jd.Uniform(), env, horizon=50, seeds=4) for env in (model, model.matrix)
    )
    np.testing.assert_allclose(on_model, on_matrix, rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jd.BradleyTerry([1.0]), "at least 2 arms"),
        (lambda: jd.BradleyTerry(1.0), r"give \[K\]"),
        (lambda: jd.Thurstone([1, np.nan]), "NaN"),
        (lambda: jd.BradleyTerry(lambda t: jnp.eye(2)), "one row per arm"),
        (lambda: jd.BradleyTerry(lambda t: SCORES if t > 3 else -SCORES), "tracer"),
        (lambda: jd.LowRank(SCORES, np.ones((2, 1)), np.ones((2, 1))), "one row per arm"),
        (lambda: jd.LowRank(SCORES, np.ones((3, 1)), np.ones((3, 2))), "give both"),
        (lambda: jd.FunctionModel(lambda p, x: p, np.ones((3, 2))), r"shape \(3, 2\)"),
        (lambda: jd.FunctionModel(SCORES, np.tanh), "must be a function"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(jd.InputError, match=message):
        make()
