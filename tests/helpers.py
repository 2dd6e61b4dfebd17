"""Matrices, statistical assertions and a hand-written loop, shared by the tests."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxduel as jd
from jaxduel.provenance import programs

ROOT = Path(__file__).parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"

ROCK_PAPER_SCISSORS = np.array([[0.5, 0.9, 0.2], [0.1, 0.5, 0.7], [0.8, 0.3, 0.5]])
LADDER = np.array([[0.5, 1, 1], [0, 0.5, 1], [0, 0, 0.5]])

# One of each kind, with constants at which a few hundred rounds reach every stage.
LEARNERS = {
    "versatile-db": jd.MetaDueling(jd.VersatileDB(), m=4),
    "reduced-variance": jd.MetaDueling(jd.VersatileDB(reduced_variance=True), m=3),
    "midex": jd.MiDEX(m=3),
    "sa-midex": jd.SAMiDEX(m=4, explore=0.1, radius=0.02, threshold=0.3),
    "calibrated": jd.SAMiDEX.calibrated(m=2, delta=1.0),
    "borda-inf": jd.BordaINF(m=3),
    "rucb": jd.MetaDueling(jd.RUCB(), m=3),
    "uniform": jd.Uniform(m=5),
    "as-dueling": jd.AsDueling(jd.Scheduled(jd.MiDEX(m=5), m=lambda t: 2 + t % 4)),
}
# Compiling takes most of the tests' time, so learners that add no new kind of state are left to the slow run.
_SLOW = ("reduced-variance", "calibrated", "borda-inf", "as-dueling")
every_learner = pytest.mark.parametrize(
    "learner",
    [
        pytest.param(one, id=name, marks=[pytest.mark.slow] * (name in _SLOW))
        for name, one in LEARNERS.items()
    ],
)


def slow_unless(quick, cases):
    """Returns `cases` for `parametrize`, with those that are not in `quick` marked as slow."""
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def forget_programs(monkeypatch):
    """As a new process would. They are back after the test."""
    monkeypatch.setattr(programs, "in_memory", programs.ProgramCache(programs.in_memory.capacity))


def shared_file(name):
    found = list(SHARED_DATA.glob(f"*/{name}"))
    if not found:
        pytest.skip(f"{name} is public data that is not part of the repository")
    return found[0]


def named_matrix(name):
    return np.load(shared_file("sushi16.npy")) if name == "sushi16" else getattr(jd.instances, name)()


def random_matrix(size, seed=0):
    upper = np.triu(np.random.default_rng(seed).uniform(-0.5, 0.5, (size, size)), 1)
    return 0.5 + upper - upper.T


def keys(count, seed=0):
    return jax.random.split(jax.random.key(seed), count)


def assert_frequencies(draws, probabilities):
    """A chi-squared test at the level 1e-4. What has probability 0 must never be drawn."""
    expected = np.asarray(probabilities, float).ravel()
    observed = np.bincount(np.ravel(draws), minlength=len(expected))
    assert len(observed) == len(expected)
    assert not observed[expected == 0].any()
    observed, expected = observed[expected > 0], expected[expected > 0]
    if len(expected) > 1:
        assert stats.chisquare(observed, expected / expected.sum() * observed.sum()).pvalue > 1e-4


def assert_same_mean(samples, other, slack=0):
    """The means are within four standard errors, or a relative `slack`. `other` may be an exact value."""
    samples, other = np.asarray(samples, float), np.asarray(other, float)
    error = np.hypot(stats.sem(samples), stats.sem(other) if other.ndim else 0)
    assert samples.mean() == pytest.approx(other.mean(), abs=4 * error, rel=slack)


def assert_near_reference(samples, mean, error, slack=0):
    """Within four combined standard errors of a mean that has this one, or a relative `slack`."""
    samples = np.asarray(samples, float).ravel()
    both = np.hypot(error, stats.sem(samples))
    print(f"{samples.mean():.5g} against {mean}: z = {(samples.mean() - mean) / max(both, 1e-9):.1f}")
    assert samples.mean() == pytest.approx(mean, abs=4 * both, rel=slack)


def assert_same_trees(actual, expected, tolerance=1e-4):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, tolerance, tolerance), actual, expected)


def scan_by_hand(learner, env, horizon, key, keep=lambda state: None):
    """One run of `step` on a function of the round: the last state, each round's info, and what is kept."""

    def one_round(state, t):
        state, info = learner.step(state, jax.random.fold_in(key, t), env(t))
        return state, (info, keep(state))

    first = learner.init(jax.random.fold_in(key, 0), len(env(1)), horizon)
    state, (infos, kept) = jax.lax.scan(one_round, first, jnp.arange(1, horizon + 1))
    return state, infos, kept


def final_regret(learner, env, **options):
    return np.asarray(jd.simulate(learner, env, record=1, **options).regret[:, -1], float)


def duels_by_hand(learner, P, horizon, keep=lambda state: state):
    """One run on a matrix, on the host: each round's arms and winning slot, and what is kept after it."""
    _, infos, kept = jax.device_get(scan_by_hand(learner, lambda t: P, horizon, jax.random.key(0), keep))
    return infos.arms, infos.winner, kept


def wins_so_far(arms, winners, size):
    """[rounds + 1, K, K]: how often the row has beaten the column before each round, and at the end."""
    rounds, wins = np.arange(len(arms)), np.zeros((len(arms) + 1, size, size))
    wins[rounds + 1, arms[rounds, winners], arms[rounds, 1 - winners]] = 1
    return wins.cumsum(0) * (1 - np.eye(size))


def upper_bounds(wins, t, alpha=0.51):
    duels = np.maximum(wins + wins.T, 1e-12)
    return np.where(np.eye(len(wins)), 0.5, wins / duels + np.sqrt(alpha * np.log(t) / duels) + (duels < 1))


def next_duels(learner, state, size, draws=100_000):
    """Draws of the next pair, as size * x + y."""
    arms = jax.jit(jax.vmap(lambda key: learner.select(state, key).arms))(keys(draws))
    return np.asarray(size * arms[:, 0] + arms[:, 1])


def assert_same_frequencies(draws, others):
    """A chi-squared test, at the level 1e-4, that two samples share a distribution."""
    size = max(draws.max(), others.max()) + 1
    table = np.stack([np.bincount(one, minlength=size) for one in (draws, others)])
    assert stats.chi2_contingency(table[:, table.sum(0) >= 10]).pvalue > 1e-4


def import_nnx():
    """Returns Flax's NNX, or skips the test. NNX uses private parts of JAX, so a new JAX can break it."""
    return pytest.importorskip("flax.nnx", exc_type=ImportError)
