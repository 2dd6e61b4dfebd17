import numpy as np
import pytest
import xarray
from scipy import stats

import jaxduel as jd
from jaxduel.storage.results import write_results
from tests.helpers import LADDER
from tests.reports.made import axes, crossed, made, partly_played

RAGGED = {"a": axes(num_arms=[4, 8], key=range(3)), "fixed": None, "b": axes(key=range(5))}


def coverage(table, truth=0):
    return ((table.low <= truth) & (truth <= table.high)).mean()


def test_each_family_becomes_one_environment():
    results = made(["x", "y"], RAGGED, seeds=2)
    pooled = jd.pool(results)
    assert pooled.environment.values.tolist() == ["a, num_arms=4", "a, num_arms=8", "fixed", "b"]
    assert (pooled.arms.values.tolist(), "key" in pooled.coords) == ([4, 8, 5, 5], False)
    assert pooled.pooled_seed.values[0].tolist() == [0, 1] * 3 + [-1] * 4
    assert pooled.pooled_instance.values[3].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    for row, own in zip(
        jd.summarize(pooled)[4:].itertuples(), np.split(np.arange(12), [3, 6, 7]), strict=True
    ):
        final = results.regret.values[1, own, :, -1]
        expected = final.size, final.mean(), np.median(final), (final > 50).mean()
        assert (row.runs, row.mean, row.median, row.found_winner) == pytest.approx(expected)
    np.testing.assert_allclose(
        pooled.found_winner.mean("seed").values.ravel(), jd.summarize(pooled).found_winner
    )
    assert "runs)" not in jd.summary_text(pooled)


def test_an_environment_without_the_axis_keeps_its_interval():
    results = made(["x"], RAGGED)
    rows = (jd.summarize(one.sel(environment="fixed")) for one in (results, jd.pool(results)))
    np.testing.assert_allclose(*(row.loc[0, "mean":"q95"].tolist() for row in rows))


def test_with_own_streams_it_is_students_on_the_instances():
    results = made(["x"], {"a": axes(key=range(7))}, own_streams=True)
    expected = stats.ttest_1samp(results.regret.values[0, :, :, -1].mean(1), 0).confidence_interval()
    pooled = jd.pool(results)
    assert jd.summarize(pooled).loc[0, ["low", "high"]].tolist() == pytest.approx(expected)
    for bare in jd.pool(results.regret), pooled.regret.sel(environment="a"):
        assert jd.summarize(bare).loc[0, ["low", "high"]].tolist() == pytest.approx(expected)
    for ax in jd.plot_regret(pooled), jd.plot_panels(pooled).axes[0]:
        band = ax.collections[0].get_paths()[0].vertices
        assert sorted(set(band[band[:, 0] == 100, 1])) == pytest.approx(expected)


def test_with_shared_streams_it_follows_the_analysis_of_variance():
    (x,) = crossed(1, 7, 5, (1, 1, 1))
    between = 5 * x.mean(1).var(ddof=1), 7 * x.mean(0).var(ddof=1)
    residual = (34 * x.var(ddof=1) - 6 * between[0] - 4 * between[1]) / 24
    radius = np.sqrt(stats.t.ppf(0.975, [6, 4, 24]) ** 2 @ [*between, -residual] / 35)
    (row,) = jd.summarize(jd.pool(made(["x"], {"a": axes(key=range(7))}, [x]))).itertuples()
    assert row.high - row.mean == pytest.approx(radius)


@pytest.mark.parametrize(("instances", "seeds"), [(3, 32), (8, 8), (16, 4), (32, 2)])
@pytest.mark.parametrize("spreads", [(1, 0, 1), (0, 0, 1), (0.2, 1, 1), (1, 1, 1), (0.3, 0.3, 1)])
def test_the_intervals_cover(instances, seeds, spreads):
    """Each of the learners is one trial, so 0.938 is three standard errors below 0.95."""
    noise = crossed(3000, instances, seeds, spreads)
    pooled = jd.pool(made(range(3000), {"a": axes(key=range(instances))}, noise, rounds=(1,)))
    assert 0.938 < coverage(jd.summarize(pooled)) < (0.97 if spreads == (1, 0, 1) and seeds > 4 else 0.998)


@pytest.mark.slow
@pytest.mark.parametrize("own_streams", [False, True])
def test_the_intervals_cover_the_known_mean_of_real_runs(own_streams):
    """Uniform play costs the mean gap. Shared streams play the same arms on every instance."""

    def trial(key, scales):
        family = jd.grid(lambda key: 0.5 + scales[key] * (LADDER - 0.5), key=range(8))
        options = {"horizon": 10, "seeds": 4, "record": 1, "key": key, "own_streams": own_streams}
        return jd.sweep({"uniform": jd.Uniform()}, {"ladder": family}, **options)

    parts = list(map(trial, range(500), np.random.default_rng(0).uniform(0.7, 1, (500, 8))))
    truth = 10 * 0.85 * (np.asarray(LADDER) - 0.5)[jd.condorcet_winner(LADDER)].mean()
    pooled = np.mean([coverage(jd.summarize(jd.pool(part)), truth) for part in parts])
    runs = np.array([part.regret.values.ravel() for part in parts])
    naive = (stats.ttest_1samp(runs, truth, axis=1).pvalue > 0.05).mean()
    assert 0.92 < pooled < 0.995
    assert own_streams or naive < 0.7


def test_what_cannot_be_estimated_has_no_interval():
    environments = {"a": axes(key=range(4)), "b": axes(key=[7])}
    pooled = jd.pool(made(["x"], environments))
    assert "needs 2 instances" in jd.summary_text(pooled)
    assert "needs 2 seeds" in jd.summary_text(lone := jd.pool(made(["x"], environments, seeds=1)))
    assert jd.summarize(lone).low.isna().all()
    assert r"own\_streams" in jd.summary_text(lone, columns="environment")
    assert jd.summarize(jd.pool(made(["x"], environments, seeds=1, own_streams=True))).low.notna()[0]


def test_nan_spoils_a_family_and_unplayed_runs_do_not():
    results = made(["x", "y"], {"a": axes(key=range(4))}, seeds=3, own_streams=True)
    results.regret[0, 1, 1] = np.nan
    reached = np.full((2, 4, 3), 100)
    reached[1, 3] = 10
    table = jd.summarize(jd.pool(partly_played(results, reached)))
    expected = stats.ttest_1samp(results.regret.values[1, :3, :, -1].mean(1), 0).confidence_interval()
    assert (np.isnan(table["mean"][0]), table.runs.tolist()) == (True, [12, 9])
    assert table.loc[1, ["low", "high"]].tolist() == pytest.approx(expected)


def test_pooled_results_can_be_selected_and_stored(tmp_path):
    pooled = jd.pool(made(["x", "y"], RAGGED))
    one = jd.summarize(pooled.regret.transpose(..., "learner").sel(learner="y", environment="b"))
    assert one.loc[0, "mean":"q95"].tolist() == jd.summarize(pooled).loc[7, "mean":"q95"].tolist()
    write_results(tmp_path / "pooled.nc", pooled)
    xarray.testing.assert_identical(jd.load_results(tmp_path / "pooled.nc"), pooled)


def test_an_axis_that_both_sides_have_is_the_environments():
    pooled = jd.pool(made({"x": axes(key=[1, 2])}, {"a": axes(key=range(3))}))
    assert dict(pooled.regret.sizes) == {"learner": 2, "environment": 1, "seed": 18, "round": 2}


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ("keys", "do not vary 'keys'; they vary num_arms, key. Did you mean key"),
        ("gap", r"^In pool\(over='gap'\): "),
        ("alpha", "'alpha' cannot be used here; choose from num_arms, key"),
        (["key"], "One axis is needed"),
    ],
)
def test_an_axis_that_will_not_do_gets_those_that_will(over, message):
    with pytest.raises(jd.InputError, match=message):
        jd.pool(made({"x": axes(alpha=[1, 2])}, RAGGED), over)


def test_a_name_that_a_family_would_share_is_refused():
    with pytest.raises(jd.InputError, match="'a, gap=1' would stand for different things"):
        jd.pool(made("x", {"a": axes(key=range(2), gap=[1]), "a, gap=1": None}))


def test_pooling_twice_is_refused():
    with pytest.raises(jd.InputError, match="pooled already"):
        jd.pool(jd.pool(made(["x"], RAGGED)), "num_arms")
