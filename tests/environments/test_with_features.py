import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

import jaxduel as jd
from tests.helpers import LADDER

X = np.random.default_rng(0).normal(size=(3, 2))
PAIRS = X[:, None] - X


def test_a_model_shows_its_features_only_when_it_is_asked_to():
    model = jd.FunctionModel(jnp.dot, X, jnp.ones(2))
    assert model.features(1) is None
    varying = jd.FunctionModel(lambda w, x: x @ w, jnp.ones(2), lambda t: t * jnp.asarray(X))
    assert_allclose(jd.WithFeatures(varying).features(3), 3 * X, rtol=1e-6)
    assert_allclose(jd.WithFeatures(varying)(3), varying(3))
    assert_allclose(jd.WithFeatures(model, np.stack([X, 2 * X])).features(2), 2 * X, rtol=1e-6)
    assert jd.WithFeatures(varying, pairs=PAIRS).features(1) is None


@pytest.mark.parametrize(
    ("env", "given", "message"),
    [
        (LADDER, {}, "no features of its own"),
        (
            jd.FunctionModel(lambda w, x: x["a"] @ w, np.ones(2), {"a": X}),
            {},
            r"\{'a': \(3, 2\)\}; give one array",
        ),
        (LADDER, {"features": X.T}, r"shape \(2, 3\).*\[3, d\]"),
        (LADDER, {"features": X[:, 0]}, r"shape \(3,\)"),
        (LADDER, {"features": lambda t: X[:2]}, r"shape \(2, 2\)"),
        (LADDER, {"features": [X, X * np.nan]}, "NaN"),
        (LADDER, {"features": [["a"]] * 3}, "Features must be an array of real numbers"),
        (LADDER, {"features": [X] * 9}, "features for 9 rounds"),
        (LADDER, {"pairs": X}, r"shape \(3, 2\); give \[3, 3, d\]"),
        (LADDER, {"pairs": abs(PAIRS)}, r"\(0, 1\) and \(1, 0\)"),
    ],
)
def test_features_that_do_not_fit_are_refused(env, given, message):
    with pytest.raises(jd.InputError, match=message):
        jd.simulate(jd.Uniform(), jd.WithFeatures(env, **given), horizon=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "inverse", "size"), [("linear", lambda p: p - 0.5, 0.5), ("logistic", logit, 2.5)]
)
@pytest.mark.optimise("none")
def test_random_pair_features_give_their_matrix(link, inverse, size):
    env = jd.instances.random_pair_features(0, 20, 3, link=link)
    rows, margins = np.reshape(env.pair_features, (-1, 3)), inverse(np.ravel(env(1)))
    w = np.linalg.lstsq(rows, margins)[0]
    assert_allclose(rows @ w, margins, atol=1e-5)
    assert_allclose([np.linalg.norm(w), np.linalg.norm(rows, axis=1).max()], [size, 1], rtol=1e-4)
    assert not jd.is_strongly_transitive(env(1))


@pytest.mark.slow
@pytest.mark.optimise("none")
def test_gradients_reach_the_model_and_not_the_features():
    env = jd.WithFeatures(jd.BradleyTerry(np.arange(3.0)), X, pairs=PAIRS)
    options = {"horizon": 20, "seeds": 4, "objective": "borda"}
    for learner in (jd.LinearTS(dimension=2), jd.BEXP3(dimension=2)):
        (only,) = jax.tree.leaves(jd.regret_gradient(learner, env, **options).gradient)
        assert only.shape == (3,)
    with pytest.raises(TypeError, match="features that the learner is shown"):
        jax.grad(lambda x: jd.expected_regret(learner, jd.WithFeatures(LADDER, pairs=x), **options))(PAIRS)
