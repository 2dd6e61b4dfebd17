"""Mean regret against the figures of Komiyama et al. (2015) and runs of Wu and Liu's code."""

import numpy as np
import pytest

import jaxduel as jd
from jaxduel.engine.arguments import prepare
from jaxduel.engine.simulate import play
from tests.helpers import assert_same_mean, final_regret, named_matrix, shared_file

pytestmark = pytest.mark.slow

# At rounds 10**4 and 10**5 on arXiv, Cyclic and Arithmetic, read from their Figure 1.
KOMIYAMA = {
    "rmed1": (jd.RMED1(), [179, 265], [53, 71], [142, 176]),
    "rmed2": (jd.RMED2(), [209, 310], [11.6, 13.9], [174, 213]),
    "rmed2fh": (jd.RMED2FH(), [215, 329], [14.9, 18.7], [200, 245]),
    "rucb": (jd.RUCB(), [394, 565], [75, 95], [284, 346]),
    "interleaved-filter": (jd.InterleavedFilter(), [602, 4450], [451, 571], [1500, 3670]),
    "beat-the-mean": (jd.BeatTheMean(gamma=1.2, radius=1.0), [600, 4980], [750, 2160], [1670, 4440]),
    "sparring": (jd.Sparring(), [371, 1460], [304, 744], [512, 1300]),
    "multi-sbm": (jd.MultiSBM(), [488, 2700], [931, 9870], [973, 2470]),
}
# At round 10**4 on arXiv and Arithmetic, and Copeland regret on five MSLR rankers.
WU = {
    "dts": (jd.DTS(), 92, 84, 1082),
    "dts-plus": (jd.DTSPlus(), 98, 85, 989),
    "rcs": (jd.RCS(), 256, 193, 1930),
    "ecw-rmed": (jd.ECWRMED(), 222, 194, 1494),
}


def mean_regret(learner, P, rounds, objective="condorcet"):
    """The horizon behind Figure 1 is not stated. Its curves run on to about 3e6."""
    experiment = prepare(learner, P, horizon=3 * 10**6, seeds=512, key=0, objective=objective)
    means = np.asarray(play(experiment, np.array(rounds, np.int32)).regret.mean(0))
    print(type(learner).__name__, len(P), means.round(1))
    return means


@pytest.mark.parametrize("column", range(3), ids=["arxiv", "cyclic", "arithmetic"])
@pytest.mark.parametrize("name", KOMIYAMA)
def test_regret_is_near_komiyamas(name, column):
    learner, *expected = KOMIYAMA[name]
    P = named_matrix(("arxiv", "cyclic", "arithmetic")[column])
    np.testing.assert_allclose(mean_regret(learner, P, [10**4, 10**5]), expected[column], rtol=0.12)


def plain_savage(P, T, random, fixed):
    """Final regret, a sweep at a time. Until it was fixed, Komiyama's code also had each
    active arm duel itself, and had 2K in its radius in place of K (K - 1)."""
    K = len(P)
    level = np.log((K * (K - 1) if fixed else 2 * K) * T**2) / 2
    wins, active, t, regret = np.zeros((K, K)), np.ones(K, bool), 0, 0
    while active.sum() > 1 and t < T:
        pairs = np.triu(np.outer(active, active), int(fixed))
        won = pairs & (random.random((K, K)) < P)
        wins += np.triu(won, 1) + np.triu(pairs & ~won, 1).T
        t, regret = t + pairs.sum(), regret + (pairs * (P[0] + P[0, :, None] - 1) / 2).sum()
        n = np.maximum(wins + wins.T, 1e-9)
        active &= (wins / n + np.sqrt(level / n) >= 0.5).all(1)
    return regret


# The horizons are fitted, among powers of ten. With 10**5, Cyclic gives 230.
@pytest.mark.parametrize(
    ("name", "T", "figure"), [("arxiv", 10**5, 2640), ("cyclic", 10**4, 191), ("arithmetic", 10**5, 1890)]
)
def test_savages_published_curve_is_that_of_the_code_before_its_fix(name, T, figure):
    P, random = named_matrix(name), np.random.default_rng(0)
    before, after = ([plain_savage(P, T, random, fixed) for _ in range(40)] for fixed in (False, True))
    assert np.mean(before) == pytest.approx(figure, rel=0.12)
    assert_same_mean(final_regret(jd.SAVAGE(), P, horizon=T), after)


@pytest.mark.parametrize("column", range(3), ids=["arxiv", "arithmetic", "mslr5"])
@pytest.mark.parametrize("name", WU)
def test_regret_is_near_wus(name, column):
    learner, *expected = WU[name]
    if column < 2:
        measured = mean_regret(learner, named_matrix(("arxiv", "arithmetic")[column]), [10**4])
    else:
        P = jd.read_preferences(shared_file("mslr5_non_condorcet.csv")).matrix
        measured = mean_regret(learner, P, [10**4], "copeland")
    np.testing.assert_allclose(measured, expected[column], rtol=0.12)
