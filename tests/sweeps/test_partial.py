"""The six cells of the stored folder had played 600, 100, 300, 0, 200 and 400 rounds."""

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from scipy import stats

import jaxduel as jd
from tests.helpers import ROOT
from tests.sweeps.small import small_sweep


def opened(path):
    with pytest.warns(UserWarning, match="The results are partial"):
        return jd.load_results(path, partial=True)


def test_a_killed_sweep_of_format_1_opens_as_far_as_it_got():
    results = opened(ROOT / "tests/storage/fixtures/unfinished-1")
    assert results.reached.isel(seed=0).values.ravel().tolist() == [600, 100, 300, 0, 200, 400]
    assert results.regret.isel(seed=0).count("round").values.ravel().tolist() == [4, 0, 2, 0, 1, 2]
    assert jd.summarize(results).runs.tolist() == [5, 0, 0, 0, 0, 0]
    assert jd.summarize(results).found_winner.notna().tolist() == [True] + [False] * 5
    assert jd.summarize(results.sel(round=300)).runs.tolist() == [5, 0, 5, 0, 0, 5]


def test_tables_and_plots_use_the_runs_that_have_reached_each_round(tmp_path, interrupted):
    whole = small_sweep(seeds=8)
    small_sweep(out=tmp_path)
    xarray.testing.assert_identical(jd.load_results(tmp_path, partial=True), jd.load_results(tmp_path))
    interrupted(lambda: small_sweep(out=tmp_path, seeds=8, save_every=1e-9), after=300)
    results = opened(tmp_path)

    runs = whole.regret.values[0, 0].astype(float)
    first = jd.summarize(results).iloc[0]
    interval = stats.t.interval(0.95, 4, runs[:5, -1].mean(), stats.sem(runs[:5, -1]))
    np.testing.assert_allclose(
        [first.low, first.high, first["median"]], [*interval, np.median(runs[:5, -1])], 1e-5
    )
    assert "(5 of 8 runs)" in jd.summary_text(results)

    for middle, quantiles in ((np.mean, None), (np.median, (0.1, 0.9))):
        line = jd.plot_regret(results.isel(environment=0), Figure().subplots(), quantiles=quantiles).lines[0]
        np.testing.assert_allclose(
            line.get_ydata(), [*middle(runs[:, :2], 0), *middle(runs[:5, 2:], 0)], 1e-5
        )
    line = jd.plot_against(results.isel(environment=0), "eta", Figure().subplots()).lines[0]
    np.testing.assert_allclose(line.get_ydata()[0], runs[:5, -1].mean(), 1e-5)

    results.regret[0, 0, 0, -1] = np.nan  # A run that broke down is not one that has yet to be played.
    assert jd.summarize(results).iloc[0][["mean", "median"]].isna().all()
