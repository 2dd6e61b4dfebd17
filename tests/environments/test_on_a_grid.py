import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxduel as jd
from tests.helpers import keys


@pytest.mark.parametrize(
    ("name", "low", "high", "optima"),
    [
        ("ackley", -5, 5, [(0, 0)]),
        ("branin", [-5, 0], [10, 15], [(-np.pi, 12.275), (np.pi, 2.275), (9.42478, 2.475)]),
        ("rosenbrock", -5, 10, [(1, 1)]),
        ("eggholder", -512, 512, [(512, 404.2319)]),
        ("holder_table", -10, 10, [(a * 8.05502, b * 9.66459) for a in (-1, 1) for b in (-1, 1)]),
        ("matyas", -10, 10, [(0, 0)]),
        ("michalewicz", 0, np.pi, [(2.20, 1.57)]),
    ],
)
def test_the_best_arms_are_at_the_published_optima(name, low, high, optima):
    env = getattr(jd.instances, name)(points=301)
    utilities, features = np.asarray(env.preferences(1).scores), np.asarray(env.features(1))
    assert (utilities.min(), utilities.max()) == (-3, 3)
    for optimum in optima:
        place = 10 * (np.subtract(optimum, low) / np.subtract(high, low)) - 5
        assert utilities[np.linalg.norm(features - place, axis=1).argmin()] > 2.97


def test_uniform_pairs_on_ackley_have_the_reference_regret():
    assert 200 * jd.gaps(jd.instances.ackley()(1), "condorcet").mean() == pytest.approx(90.4, abs=0.4)


def test_a_gaussian_process_has_the_kernels_covariance():
    def draw(key):
        return jd.instances.random_gaussian_process(key, 5, 1, length_scale=4.0, variance=2.0)

    draws = jax.jit(jax.vmap(lambda key: draw(key).preferences(1).scores))(keys(40_000))
    x = np.linspace(-5, 5, 5)
    assert_allclose(np.cov(draws.T), 2 * np.exp(-((x[:, None] - x) ** 2) / 32), atol=0.06)
    regret = jd.simulate(jd.Uniform(), jd.PerRun(draw), horizon=50, seeds=4).regret[:, -1]
    assert len(np.unique(regret)) == 4


def test_a_grid_that_is_flat_or_too_large_is_refused():
    with pytest.raises(jd.InputError, match="give more points"):
        jd.instances.ackley(points=2)
    with pytest.raises(jd.InputError, match="fewer points or a smaller dimension"):
        jd.instances.ackley(dimension=12)
