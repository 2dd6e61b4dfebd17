import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from scipy.special import expit, log_expit

import jaxduel as jd
from jaxduel.learners.beliefs import Ensemble, Independent, Kernel, Linear
from jaxduel.learners.beliefs.gaussian import Gaussian
from tests.helpers import final_regret, keys
from tests.learners.features.test_neural import equinox, equinox_for_each_run, linen, nnx
from tests.learners.features.worlds import squared_sum
from tests.learners.model_based import plain

KEY, K = jax.random.key(0), 7
X = np.random.default_rng(0).normal(size=(K, 3))
DISTANCES = np.linalg.norm(X[:, None] - X, axis=-1)


def random_duels(count, utilities, seed=1):
    """Some are of an arm with itself, and a fifth are ties."""
    rng = np.random.default_rng(seed)
    arms = rng.integers(len(utilities), size=(count, 2))
    won = rng.random(count) < expit(utilities[arms[:, 0]] - utilities[arms[:, 1]])
    return arms, np.where(rng.random(count) < 0.2, 0.5, won)


def after(belief, features, arms, outcomes, max_duels=None):
    def learn(state, duel):
        return belief.update(state, belief.describe(state, duel[0]), duel[1]), None

    def play(features, duels):
        state = belief.observe(belief.init(KEY, len(features), max_duels or len(arms)), features)
        return jax.lax.scan(learn, state, duels)[0]

    return jax.jit(play)(features, (np.asarray(arms, int), np.asarray(outcomes, float)))


@pytest.mark.parametrize(("mean", "deviation"), [(0, 0.3), (0, 1.4), (1, 1), (-2, 0.7), (-1.5, 3)])
def test_one_duel_is_close_to_the_posterior_found_by_integration(mean, deviation):
    def moments(sign):
        def weighted(x, power):
            return x**power * expit(sign * x) * stats.norm.pdf(x, mean, deviation)

        chance, first, second = (integrate.quad(weighted, -40, 40, (power,))[0] for power in range(3))
        return chance, first / chance, second / chance - (first / chance) ** 2

    chances, means, variances = np.transpose([moments(1), moments(-1)])
    prior = Gaussian.with_root(jnp.array([[float(deviation)]]), mean)
    for outcome, exact in zip([1.0, 0.0], means, strict=True):
        found, _ = prior.after(jnp.ones(1), outcome)
        assert found.mean.value[0] - mean == pytest.approx(exact - mean, rel=0.06)
        # The update's variance does not depend on the outcome, so it is compared with the mean over both.
        fall = deviation**2 - found.spread.root.value[0, 0] ** 2
        assert fall == pytest.approx(deviation**2 - chances @ variances, rel=0.1)


@pytest.mark.parametrize(
    ("belief", "basis", "prior", "cap"),
    [
        (Independent(2.0), np.eye(K), 4 * np.eye(K), np.inf),
        (Linear(3, 0.5), X, np.eye(3) / 4, np.inf),
        (Linear(3, cap=0.3), X, np.eye(3), 0.3),
        (Kernel(3, 2.0, 3.0), np.eye(K), 3 * np.exp(-(DISTANCES**2) / 8), np.inf),
    ],
    ids=["independent", "linear", "cap", "kernel"],
)
def test_many_duels_match_a_plain_version(belief, basis, prior, cap):
    arms, outcomes = random_duels(300, X.sum(1))
    mean, covariance = np.zeros(len(prior)), prior
    for (i, j), outcome in zip(arms, outcomes, strict=True):
        mean, covariance = plain.update(mean, covariance, basis[i] - basis[j], outcome, cap)
    state, deviations = after(belief, X, arms, outcomes), plain.deviations(basis @ covariance @ basis.T)
    assert_allclose(belief.means(state), basis @ mean, atol=1e-4)
    assert_allclose(belief.all_deviations(state), deviations, atol=1e-4)
    assert_allclose(belief.deviations(state, jnp.int32(2)), deviations[2], atol=1e-4)

    draws = np.asarray(jax.jit(jax.vmap(lambda key: belief.draw(state, key)))(keys(20_000)))
    assert_allclose(plain.deviations(np.cov(draws.T)), deviations, rtol=0.03, atol=1e-4)
    assert_allclose((draws - draws[:, :1]).mean(0), (basis - basis[0]) @ mean, atol=0.02)


def matern(order):
    r = np.sqrt(2 * order) * np.maximum(DISTANCES, 1e-9) / 2
    return 2 ** (1 - order) / special.gamma(order) * r**order * special.kv(order, r)


@pytest.mark.parametrize(
    ("kernel", "gram"),
    [
        ("rbf", np.exp(-(DISTANCES**2) / 8)),
        ("matern12", matern(0.5)),
        pytest.param("matern32", matern(1.5), marks=pytest.mark.slow),
        ("matern52", matern(2.5)),
    ],
)
def test_a_kernel_and_its_fourier_features_give_the_prior(kernel, gram):
    def variances(belief, key):
        return belief.all_deviations(belief.observe(belief.init(key, K, 1), X)) ** 2

    expected = plain.deviations(3 * gram) ** 2
    assert_allclose(jax.jit(variances)(Kernel(3, 2.0, 3.0, kernel=kernel), KEY), expected, atol=1e-4)
    approximate = jax.jit(jax.vmap(variances, (None, 0)))(
        Kernel(3, 2.0, 3.0, kernel=kernel, rank=16), keys(4000)
    )
    assert (abs(approximate.mean(0) - expected) <= 4 * approximate.std(0) / 4000**0.5 + 1e-4).all()


def test_a_users_linear_kernel_is_the_linear_belief():
    duels = random_duels(50, X.sum(1))
    own, linear = Kernel(3, kernel=jnp.dot), Linear(3)
    assert_allclose(own.means(after(own, X, *duels)), linear.means(after(linear, X, *duels)), atol=2e-3)


def test_exact_finds_the_most_probable_weights_and_then_goes_on():
    (arms, outcomes), belief = random_duels(60, 3 * X.sum(1)), Linear(3, 2.0, exact=True)
    Z = X[arms[:, 0]] - X[arms[:, 1]]

    def loss(w):
        return (
            w @ w / 8 - outcomes[:-1] @ log_expit(Z[:-1] @ w) - (1 - outcomes[:-1]) @ log_expit(-Z[:-1] @ w)
        )

    w = optimize.minimize(loss, np.zeros(3), tol=1e-10).x
    p = expit(Z[:-1] @ w)
    covariance = np.linalg.inv(np.eye(3) / 4 + Z[:-1].T * (p * (1 - p)) @ Z[:-1])
    w, covariance = plain.update(
        w, covariance, Z[-1], outcomes[-1]
    )  # The last duel does not fit in the store.
    state = after(belief, X, arms, outcomes, max_duels=59)
    assert_allclose(belief.means(state), X @ w, atol=1e-3)
    assert_allclose(belief.all_deviations(state), plain.deviations(X @ covariance @ X.T), atol=1e-3)


def assert_sensible(belief, state, utilities, tolerance):
    """Each difference is close to the truth, and its deviation is neither 0 nor far from its error."""
    errors = np.asarray(belief.means(state)) - utilities
    errors, deviations = abs(errors[:, None] - errors), np.asarray(belief.all_deviations(state))
    assert errors.max() < tolerance
    assert (errors <= 5 * deviations + 1e-3).all()
    assert 0 < deviations.max() < tolerance


def fair_duels(count, utilities):
    rng = np.random.default_rng(2)
    arms = rng.integers(len(utilities), size=(count, 2))
    return arms, rng.random(count) < expit(utilities[arms[:, 0]] - utilities[arms[:, 1]])


@pytest.mark.parametrize(
    "belief",
    [Linear(4), Kernel(4), pytest.param(Linear(4, exact=True), marks=pytest.mark.slow)],
    ids=["linear", "kernel", "exact"],
)
def test_repeated_arms_and_repeated_features_that_are_far_too_long(belief):
    repeated = X[[0, 0, 1, 2, 3, 4, 4]][:, [0, 1, 2, 2]]
    state = after(belief, 5000 * repeated, *fair_duels(3000, utilities := repeated.sum(1) / 2))
    assert_sensible(belief, state, utilities, tolerance=0.5)
    assert belief.all_deviations(state)[0, 1] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "belief", [Independent(), Linear(3), Kernel(3)], ids=["independent", "linear", "kernel"]
)
def test_a_million_duels_in_float32(belief):
    arms, outcomes = fair_duels(10**6, utilities := X.sum(1) / 2)
    state = after(belief, X, arms, outcomes)
    assert_sensible(belief, state, utilities, tolerance=0.03)
    basis = X if isinstance(belief, Linear) else np.eye(K)
    Z, p = basis[arms[:, 0]] - basis[arms[:, 1]], expit(utilities[arms[:, 0]] - utilities[arms[:, 1]])
    covariance = np.linalg.inv(np.eye(Z.shape[1]) + Z.T * (p * (1 - p)) @ Z)  # From Fisher's information.
    assert_allclose(belief.all_deviations(state), plain.deviations(basis @ covariance @ basis.T), rtol=0.02)


def test_each_member_of_an_ensemble_takes_the_steps_of_a_plain_version():
    """With a memory of one duel, every batch is the latest duel of two different arms."""
    belief = Ensemble(lambda w, x: x @ w, np.ones(3), optax.sgd(0.1), 4, dimension=3, memory=1, ridge=0.5)
    start = w = np.asarray(belief.init(KEY, K, 1).members.weights)
    assert len(np.unique(start)) == start.size
    arms, outcomes = [[0, 1], [2, 2], [3, 1], [4, 5]], [1, 1, 0.5, 0]
    for latest, t in zip([0, 0, 2, 3], [1, 1, 2, 3], strict=True):
        z = X[arms[latest][0]] - X[arms[latest][1]]
        w = w - 0.1 * ((expit(w @ z) - outcomes[latest])[:, None] * z + 0.5 * (w - start) / t)
    state, scores = after(belief, X, arms, outcomes), w @ X.T
    assert_allclose(belief.means(state), scores.mean(0), atol=1e-5)
    assert_allclose(belief.all_deviations(state), plain.deviations(np.cov(scores.T)), atol=1e-5)
    draws = np.asarray(jax.vmap(lambda key: belief.draw(state, key))(keys(100)))
    assert_allclose(np.unique(draws[:, 0]), np.sort(scores[:, 0]), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("make", [tuple, linen, nnx, equinox, equinox_for_each_run])
@pytest.mark.optimise("tuned")
def test_an_ensemble_of_any_network_learns_a_utility_that_is_not_linear(make, tmp_path):
    belief = Ensemble(*make(), optimizer=optax.adamw(0.01), dimension=5)
    learner, env = jd.ModelBased(belief, jd.rules.Thompson()), squared_sum(0)
    options = {"horizon": 1000, "seeds": 8, "objective": "utility"}
    regret = final_regret(learner, env, judge=jd.judges.Ties(0.1), **options)
    assert regret.mean() < final_regret(jd.LinearTS(dimension=5), env, **options).mean() / 2

    live, _ = learner.step(learner.init(KEY, 5, 10), KEY, env(1), features=env.features(1))
    jd.save_state(tmp_path / "state.npz", live)
    back = jd.load_state(tmp_path / "state.npz", like=learner.init(jax.random.key(1), 5, 10))
    assert_allclose(learner.posterior(back).means, learner.posterior(live).means)
