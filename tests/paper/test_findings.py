import numpy as np
import pytest
from scipy import stats

from jaxduel.paper import findings
from jaxduel.reports.intervals import Estimate


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0, 1, "supported"),
        (0.9, 1.1, "not contradicted"),
        (-1, 2, "not contradicted"),
        (1.1, 2, "contradicted"),
        (-2, -1, "contradicted"),
        (np.nan, np.nan, "not measured"),
    ],
)
def test_the_verdict_follows_from_the_interval(low, high, verdict):
    assert findings.Finding("", "", Estimate((low + high) / 2, low, high), 0, 1).verdict == verdict


def test_a_share_of_none_has_the_exact_upper_limit():
    assert findings.share(np.zeros(72, bool)) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 72)))


def test_an_exponent_is_recovered_with_the_error_of_the_delta_method():
    random = np.random.default_rng(0)
    samples = [3 * x**0.7 * random.gamma(4, 1 / 4, 400) for x in (10, 1000)]
    mean, low, high = findings.exponent([10, 1000], samples)
    error = np.hypot(*(stats.sem(one) / one.mean() for one in samples)) / np.log(100)
    assert mean == pytest.approx(0.7, abs=3 * error)
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.1)
