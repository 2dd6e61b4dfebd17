"""The gradient of regret with `Utilities` and `PerRun`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jaxduel as jd
from tests.worlds import Fatigue

SCORES = jnp.array([0.0, 0.8, 0.3])


def spread(scale, key):
    return jd.Utilities(scale * jax.random.normal(key, (3,)))


def mean_regret(learner, env, **options):
    return float(jd.simulate(learner, env, record=1, **options).regret.mean())


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["condorcet", "static", "borda"])
def test_utilities_have_the_gradient_of_their_matrix(objective):
    def regret(scores, as_matrix):
        P = jd.Utilities(scores)
        return jd.expected_regret(
            jd.REX3(), P[...] if as_matrix else P, horizon=40, seeds=32, objective=objective
        )

    np.testing.assert_allclose(
        *(jax.grad(regret)(SCORES, as_matrix) for as_matrix in (False, True)), atol=1e-3
    )


def drifting(scale, key):
    noise = jax.random.normal(key, (2, 3))
    return lambda t: jd.Utilities(scale * (noise[0] + noise[1] * t / 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "objective"),
    [(spread, "condorcet"), (lambda *given: spread(*given)[...], "static"), (drifting, "borda")],
)
def test_the_gradient_over_instances_includes_the_learners_reaction(make, objective):
    """Against central differences. The part that comes from the costs alone is several errors away."""
    learner, options = jd.WinnerStays(), {"horizon": 20, "objective": objective}
    found = jd.regret_gradient(learner, jd.PerRun(Partial(make, 1.0)), seeds=40_000, **options)
    low, high = (
        mean_regret(learner, jd.PerRun(Partial(make, c)), seeds=200_000, **options) for c in (0.9, 1.1)
    )
    gradient, error = (float(x.make.args[0]) for x in (found.gradient, found.gradient_error))
    assert gradient == pytest.approx((high - low) / 0.2, abs=4 * error + 0.02)
    assert error < 0.03

    def with_closure(c):
        return jd.expected_regret(learner, jd.PerRun(lambda key: make(c, key)), seeds=40_000, **options)

    assert jax.grad(with_closure)(1.0) == pytest.approx(gradient, rel=1e-2)


@pytest.mark.parametrize(
    ("make", "objective", "message"),
    [
        (lambda c: Fatigue(c * SCORES), "borda", "Fatigue has an update"),
        (lambda c: jd.PerRun(Partial(spread, c)), "copeland", "jumps where a run's ranking changes"),
        (lambda c: jd.Utilities(c * SCORES), lambda r: r.t, "takes a named objective"),
        (
            lambda c: jd.PerRun(lambda key: jd.Utilities(SCORES * jax.random.bernoulli(key, c) + c)),
            "borda",
            "a discrete draw that depends on the parameters",
        ),
        (
            lambda c: jd.PerRun(lambda key: jd.Utilities(SCORES * jax.random.bernoulli(key, c))),
            "borda",
            "a discrete draw that depends on the parameters",
        ),
    ],
)
def test_a_biased_gradient_is_refused(make, objective, message):
    with pytest.raises(jd.InputError, match=message):
        jax.grad(lambda c: jd.expected_regret(jd.Uniform(), make(c), horizon=3, objective=objective))(0.5)


def test_simulate_refuses_a_gradient_through_a_closure():
    with pytest.raises(TypeError, match="simulate cannot be differentiated"):
        jax.grad(
            lambda c: jd.simulate(jd.Uniform(), jd.PerRun(lambda key: spread(c, key)), horizon=3).regret.sum()
        )(1.0)
