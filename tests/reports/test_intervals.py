import numpy as np
import pytest
from scipy import stats

import jaxduel as jd
from jaxduel.reports.intervals import mean_interval


def test_the_interval_is_students():
    samples = np.random.default_rng(0).normal(size=7)
    expected = stats.ttest_1samp(samples, 0).confidence_interval(0.9)
    assert mean_interval(samples, 0.9) == pytest.approx((samples.mean(), *expected))


def test_one_run_has_no_interval():
    np.testing.assert_array_equal(mean_interval([3.0]), [3, np.nan, np.nan])


def test_a_percentage_is_refused():
    with pytest.raises(jd.InputError, match=r"as 0\.95 does"):
        mean_interval([1, 2], 95)
