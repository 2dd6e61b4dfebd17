import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import subjaxprs
from scipy.special import expit

import jaxduel as jd
from jaxduel.models import score_function
from tests.helpers import ROCK_PAPER_SCISSORS, every_learner, final_regret, keys, scan_by_hand
from tests.models.enumeration import KingOfTheHill, central_differences, exact_regret

slow = pytest.mark.slow
KING = KingOfTheHill()
SCORES = np.array([0.9, 0.1, -0.4])
MANY = 100_000


def bradley_terry(scores, horizon=5):
    return np.broadcast_to(expit(scores[..., None] - scores[..., None, :]), (horizon, *scores.shape[-1:] * 2))


def assert_matches(estimate, error, exact):
    """Within four standard errors, which are themselves too small to hide a missing term."""
    np.testing.assert_array_less(abs(estimate - exact), 4 * error + 1e-5)
    assert error.max() < 0.02 * abs(exact).max()


@pytest.mark.parametrize(
    ("size", "m", "objective", "choice_model"),
    [
        pytest.param(2, 2, "condorcet", "pairwise-subset", marks=slow),
        (3, 3, "borda", "pairwise-subset"),
        pytest.param(3, 2, "condorcet", "pairwise-subset", marks=slow),
        pytest.param(2, 3, "condorcet", "pairwise-subset", marks=slow),
        pytest.param(3, 5, "static", "pairwise-subset", marks=slow),
        pytest.param(3, 3, "condorcet", "plackett-luce", marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore:This learner relies on alpha_m")
def test_the_gradient_matches_exact_enumeration(size, m, objective, choice_model):
    def exact(scores):
        return exact_regret(bradley_terry(scores), objective, m, choice_model == "plackett-luce")

    learner, model = KING if m == 2 else jd.MetaDueling(KING, m=m), jd.BradleyTerry(SCORES[:size])
    found = jd.regret_gradient(
        learner, model, horizon=5, seeds=MANY, objective=objective, choice_model=choice_model
    )
    assert_matches(found.regret, found.regret_error, exact(SCORES[:size]))
    assert_matches(
        found.gradient.scores, found.gradient_error.scores, central_differences(exact, SCORES[:size])
    )


@slow
@pytest.mark.parametrize("shape", [(3, 3), (5, 3, 3)])
def test_a_bare_matrix_has_an_antisymmetric_gradient(shape):
    def exact(P):
        return exact_regret(np.broadcast_to((P + 1 - P.mT) / 2, (5, 3, 3)), "static")

    P = np.broadcast_to(ROCK_PAPER_SCISSORS, shape)
    found = jd.regret_gradient(KING, P, horizon=5, seeds=MANY, objective="static")
    assert_matches(found.gradient, found.gradient_error, central_differences(exact, P))


@slow
def test_a_model_that_varies_is_right_across_chunks_of_rounds(monkeypatch):
    monkeypatch.setattr(score_function, "chunk_length", lambda *_, **__: 2)
    scores = SCORES + np.random.default_rng(0).normal(0, 0.4, (5, 3))
    found = jd.regret_gradient(KING, jd.BradleyTerry(scores), horizon=5, seeds=MANY + 7, objective="borda")
    exact = central_differences(lambda s: exact_regret(bradley_terry(s), "borda"), scores)
    assert_matches(found.gradient.scores, found.gradient_error.scores, exact)


@slow
def test_a_scheduled_m_has_the_gradient_of_the_m_in_play():
    learner = jd.Scheduled(jd.MetaDueling(KING, m=5), m=lambda t: 3 + 0 * t)
    found = jd.regret_gradient(learner, jd.BradleyTerry(SCORES), horizon=5, seeds=MANY + 7)
    exact = central_differences(lambda s: exact_regret(bradley_terry(s), "condorcet", 3), SCORES)
    assert_matches(found.gradient.scores, found.gradient_error.scores, exact)


def scaled(scale, seeds=64):
    return jd.expected_regret(
        KING, jd.BradleyTerry(scale * jnp.array(SCORES.tolist())), horizon=5, seeds=seeds
    )


def test_the_value_is_that_of_simulate():
    expected = final_regret(KING, jd.BradleyTerry(SCORES), horizon=5, seeds=64).mean()
    assert (scaled(1.0), jax.value_and_grad(scaled)(1.0)[0]) == pytest.approx((expected, expected), rel=1e-5)


def test_both_passes_of_a_gradient_share_one_copy_of_the_round():
    """Two copies may round differently, and then the second pass is scored by the end of other runs."""

    def regret(P):
        return jd.expected_regret(jd.VersatileDB(), P, horizon=111, seeds=4)  # Stretches of every length.

    def square_roots(jaxpr):
        here = sum(equation.primitive.name == "rsqrt" for equation in jaxpr.eqns)
        return here + sum(map(square_roots, subjaxprs(jaxpr)))

    gradient, plain = (jax.make_jaxpr(f)(jd.instances.arxiv()).jaxpr for f in (jax.grad(regret), regret))
    assert square_roots(gradient) == square_roots(plain) > 0


@pytest.mark.slow
def test_values_that_a_function_closes_over_are_differentiated():
    def through_closure(scale):
        return jd.expected_regret(KING, lambda t: jd.BradleyTerry(scale * SCORES)(t), horizon=5, seeds=64)

    assert jax.grad(through_closure)(1.0) == pytest.approx(float(jax.grad(scaled)(1.0)), rel=1e-4)


@slow
def test_every_transformation_gives_the_same_gradient():
    expected = pytest.approx(float(jax.grad(scaled)(1.0)), rel=1e-4)
    assert jax.jit(jax.grad(scaled))(1.0) == expected
    assert jax.grad(jax.jit(scaled))(1.0) == expected
    assert jax.jacfwd(scaled)(1.0) == expected
    assert jax.vmap(jax.grad(scaled))(jnp.array([2.0, 1.0]))[1] == expected
    assert jax.grad(lambda s: jax.vmap(scaled)(s).sum())(jnp.array([2.0, 1.0]))[1] == expected
    assert (
        jd.regret_gradient(KING, jd.BradleyTerry(SCORES), horizon=5, seeds=64).gradient.scores @ SCORES
        == expected
    )
    with jax.enable_x64():
        assert jax.grad(scaled)(1.0) == expected
    for platform in ("cuda", "tpu"):
        jax.jit(jax.grad(scaled)).trace(1.0).lower(lowering_platforms=(platform,))


@slow
def test_the_standard_error_is_the_spread_over_keys():
    def estimate(key):
        return jd.regret_gradient(KING, jd.BradleyTerry(SCORES), horizon=5, seeds=150, key=key)

    found = jax.vmap(estimate)(keys(1000))
    np.testing.assert_allclose(found.gradient_error.scores.mean(0), found.gradient.scores.std(0), rtol=0.1)


@slow
@every_learner
def test_the_gradient_matches_central_differences(learner):
    options = {"horizon": 200, "seeds": 40_000, "objective": "borda"}
    step = np.array([0.1, 0, 0])
    above, below = (
        final_regret(learner, jd.BradleyTerry(SCORES + h), key=1, **options) for h in (step, -step)
    )
    slopes = (above - below) / 0.2
    found = jd.regret_gradient(learner, jd.BradleyTerry(SCORES), **options)
    error = np.hypot(found.gradient_error.scores[0], slopes.std() / 200)
    assert found.gradient.scores[0] == pytest.approx(slopes.mean(), abs=4 * error, rel=0.01)
    assert error < 0.3


@slow
def test_the_variance_is_a_tenth_of_the_plain_estimators():
    learner, model, seeds = jd.MetaDueling(jd.VersatileDB(), m=4), jd.BradleyTerry(SCORES), 4096

    def plain(key):
        _, infos, _ = scan_by_hand(learner, model, 200, key)

        def surrogate(scores):
            P = jd.BradleyTerry(scores).matrix
            regret = (P[0] - 0.5)[infos.arms].mean(1).sum()
            chances = jax.vmap(lambda arms, slot: jd.slot_probabilities(P, arms)[slot])(
                infos.arms, infos.winner
            )
            return regret + jax.lax.stop_gradient(regret) * jnp.log(chances).sum()

        return jax.grad(surrogate)(model.scores)

    variance = jd.regret_gradient(learner, model, horizon=200, seeds=seeds).gradient_error.scores ** 2 * seeds
    assert (jax.vmap(plain)(keys(seeds)).var(0) > 10 * variance).all()


@slow
def test_given_data_have_no_gradient_and_contexts_work():
    env = jd.Contextual.random(key=0, num_arms=3, dimension=2)
    found = jd.regret_gradient(jd.MaxInP(dimension=2), env, horizon=20, seeds=20_000, objective="dynamic")
    above, below = (
        final_regret(
            jd.MaxInP(dimension=2),
            jd.Contextual(env.theta + h, env.contexts),
            horizon=20,
            seeds=20_000,
            objective="dynamic",
        )
        for h in (0.02, -0.02)
    )
    assert jax.tree.leaves(found.gradient.contexts) == []
    assert found.gradient.theta.sum() == pytest.approx((above - below).mean() / 0.04, abs=0.1)


def test_derivatives_that_would_be_wrong_are_refused():
    with pytest.raises(TypeError, match="respect to the learner"):
        jax.grad(lambda a: jd.expected_regret(jd.RUCB(alpha=a), jd.instances.arxiv(), horizon=5))(1.0)
    with pytest.raises(TypeError, match="features that the learner is shown"):
        jax.grad(lambda env: jd.expected_regret(KING, env, horizon=5))(jd.Contextual(SCORES, np.eye(3)))
    with pytest.raises(TypeError, match="once only"):
        jax.hessian(scaled)(1.0)


def test_bad_input_is_refused_under_grad_too():
    with pytest.raises(jd.InputError, match="no Condorcet winner"):
        jax.grad(lambda P: jd.expected_regret(KING, P, horizon=5))(ROCK_PAPER_SCISSORS)
    with pytest.raises(jd.InputError, match="seeds must be at least 2"):
        jd.regret_gradient(KING, jd.instances.arxiv(), horizon=5, seeds=1)


@slow
def test_an_undefined_regret_has_no_gradient_and_certain_outcomes_get_a_warning():
    gradient = jax.grad(lambda P: jd.expected_regret(KING, P, horizon=5))
    assert jnp.isnan(jax.jit(gradient)(ROCK_PAPER_SCISSORS)).all()
    with pytest.warns(UserWarning, match="exactly 0 and 1"):
        assert jnp.isfinite(gradient(jnp.array([[0.5, 1], [0, 0.5]]))).all()
