import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxduel as jd
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.learners.condorcet import batches
from tests.helpers import duels_by_hand, slow_unless

ORDER = np.array([3, 0, 6, 1, 7, 2, 5, 4])
SURE = 0.5 + np.sign(ORDER.argsort() - ORDER.argsort()[:, None]) / 2
STOPPING = [name for name, entry in CATALOGUE.items() if issubclass(type(entry.make()), jd.StoppingLearner)]
_QUICK = ("knockout", "seq-eliminate", "merge-rank", "active-top-k")


@pytest.mark.parametrize("name", slow_unless(_QUICK, STOPPING))
@pytest.mark.optimise("none")
def test_where_the_better_arm_always_wins_all_are_right_and_counts_are_exact(name):
    learner = jd.ActiveTopK(k=3) if name == "active-top-k" else CATALOGUE[name].make()
    found = jd.identify(learner, SURE, horizon=10**6, seeds=16)
    assert found.correct.all()
    for answer in np.asarray(found.answer).reshape(16, -1):
        assert_array_equal(
            *(np.sort(x) if name == "active-top-k" else x for x in (answer, ORDER[: len(answer)]))
        )
    exact = {"knockout": [148], "mallows-mpi": [175], "borda-ranking": [32_488]}
    exact["seq-eliminate"] = [28 * upsets + 22 * (7 - upsets) for upsets in range(8)]
    assert name not in exact or set(found.duels.tolist()) <= set(exact[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", STOPPING)
@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.optimise("none")
def test_once_it_has_stopped_its_best_arm_duels_itself(name, size):
    learner = CATALOGUE[name].make(**{"epsilon": 0.2} if name == "borda-ranking" else {})
    arms, _, stopped = duels_by_hand(learner, SURE[:size, :size], 3000, learner.has_stopped)
    duels = stopped.argmax() + 1
    assert stopped[duels - 1 :].all()
    assert (arms[:duels, 0] != arms[:duels, 1]).all()
    assert (arms[duels:] == ORDER[size > ORDER][0]).all()


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (jd.Knockout(epsilon=0), "epsilon must be a number above 0"),
        (jd.CertifiedTS(epsilon=-0.1), "epsilon must be a number at least 0"),
        (jd.PLPAC(epsilon=0.5), "below 0.5"),
        (jd.MergeRank(epsilon=5), "below 0.5"),
        (jd.CertifiedTS(delta=0), "delta must be"),
        (jd.MallowsMPI(delta=1), "below 1"),
        (jd.Knockout(gamma=0.6), "gamma must be a number at least 1"),
        (jd.ActiveTopK(k=8), "only 8 arms"),
        (jd.ActiveTopK(delta=0.2), "at most 0.14"),
        (jd.MergeDTS(alpha=0.3), "no default offset"),
        (jd.WinnerStays(beta=1), "beta must be"),
    ],
)
def test_settings_out_of_range_are_refused(learner, message):
    with pytest.raises(jd.InputError, match=message):
        jd.identify(learner, SURE, horizon=10)


@pytest.mark.slow
def test_batches_merge_large_with_small_and_a_cycle_leaves_one_arm():
    labels = np.array([0, 0, 0, 0, 1, -1, -1, -1, 2, 2, 2, -1, 3, 3, -1, -1], np.int32)
    assert batches.merge(labels, 4).tolist() == [0, 0, 0, 0, 0, -1, -1, -1, 1, 1, 1, -1, 1, 1, -1, -1]
    cycle, seeds = np.roll(np.eye(5, dtype=bool), 1, 1) | np.eye(5, k=-2, dtype=bool), np.zeros(2, np.uint32)
    left, batch = batches.prune(np.zeros(5, np.int32), np.int32(0), cycle, seeds)
    assert (left == batch).sum() in (1, 2)
    joined, batch = batches.prune(np.array([0, 0, 1, 1, 2], np.int32), np.int32(2), 0 * cycle > 0, seeds)
    assert (joined.tolist(), batch) == ([0, 0, 1, 1, 0], 0)
