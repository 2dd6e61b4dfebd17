"""Judges, metrics and environments with a state, in sweeps and in their reports."""

import numpy as np
import pytest
import xarray

import jaxduel as jd
from jaxduel.judges import Adversarial, Delayed, Noisy, Ties
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import make_plan
from jaxduel.sweeps.request import make_request
from tests.sweeps.small import P
from tests.worlds import Fatigue, Tally, Tiring

OPTIONS = {"horizon": 300, "seeds": 4, "record": 3, "objective": "borda"}
SCORES = np.array([0.0, 0.5, 1], np.float32)


def upsets(r):
    return r.wins[1, 0]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_to_the_numbers_of_simulate(tmp_path, played, interrupted):
    learner, env = jd.REX3(), Fatigue(SCORES)
    options = {"metrics": {"upsets": upsets, "static": "static"}, **OPTIONS}

    def run(**more):
        judges = jd.grid(Delayed, rounds=[5, 30], base=Adversarial(150))
        return jd.sweep({"a": learner}, {"b": env}, judges=judges, **options, **more)

    interrupted(lambda: run(out=tmp_path, save_every=1e-9), after=130)
    with pytest.warns(UserWarning, match="partial"):
        so_far = jd.load_results(tmp_path, partial=True)
    assert so_far.upsets.notnull().any("seed").values.tolist() == [[[True, False, False]] * 2]
    resumed = run(out=tmp_path)
    assert sum(played) == 8 * 300
    xarray.testing.assert_identical(resumed, jd.load_results(tmp_path))
    xarray.testing.assert_identical(resumed, run())
    assert resumed.environment.values.tolist() == [f"b, judge=Delayed, rounds={n}" for n in (5, 30)]
    alone = jd.simulate(learner, env, judge=Delayed(30, base=Adversarial(150)), **options)
    for name, values in {"regret": alone.regret, **alone.metrics}.items():
        np.testing.assert_allclose(resumed[name][0, 1], values, rtol=1e-4)


def test_a_grid_of_rates_is_one_program():
    judges = {"noisy": jd.grid(Noisy, rate=[0, 0.1, 0.2])}
    request = make_request({"a": jd.Uniform()}, {"b": P, "c": P.T}, judges=judges, **OPTIONS)
    assert (request.cells, len(make_plan(request, this_machine(None)).programs)) == (6, 1)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["auto", "plain"])
@pytest.mark.parametrize("seeds", [4, 200])
def test_every_cell_is_what_simulate_gives(engine, seeds):
    envs = {
        "u": jd.grid(lambda c: jd.Utilities(c * SCORES), c=[1, -1]),
        "f": jd.grid(Fatigue, scores={"s": SCORES}, rate=[0.1, 0.2]),
    }
    envs |= {"p": P, "q": P.T, "r": jd.PerRun(lambda key: jd.instances.random_bradley_terry(key, 3))}
    options = {
        "metrics": {"s": "simple", "u": upsets, "st": "static"},
        "track": lambda state: state.order,
        "shuffle_arms": True,
    }
    options |= OPTIONS | {"seeds": seeds, "engine": engine}
    judges = jd.grid(Ties, rate=[0.1, 0.4], base=Tiring(100))
    results = jd.sweep({"a": jd.Uniform()}, envs, judges=judges, **options)
    each = [
        jd.Utilities(SCORES),
        jd.Utilities(-SCORES),
        Fatigue(SCORES, 0.1),
        Fatigue(SCORES, 0.2),
        P,
        P.T,
        envs["r"],
    ]
    for at, env in enumerate(each):
        alone = jd.simulate(jd.Uniform(), env, judge=Ties(0.4, base=Tiring(100)), **options)
        for name, values in {"regret": alone.regret, "tracked": alone.tracked, **alone.metrics}.items():
            np.testing.assert_allclose(results[name][0, 2 * at + 1], values, atol=1e-3, err_msg=name)
    drawn = results.isel(learner=0, environment=-1, round=-1)
    assert np.array_equal(drawn.found_winner, drawn.s == 0)
    assert len(jd.summarize(results)) == 14


@pytest.mark.slow
def test_an_identification_stops_its_metrics_and_judges_each_instance():
    env = jd.PerRun(lambda key: jd.instances.random_bradley_terry(key, 3, spread=4))
    options = {"horizon": 3000, "seeds": 12, "judge": Ties(0.2)}
    results = jd.sweep(
        {"a": jd.CertifiedTS()}, {"b": env}, objective="identify", metrics={"n": lambda r: 1}, **options
    )
    found = jd.identify(jd.CertifiedTS(), env, **options)
    assert np.array_equal(results.correct[0, 0], found.correct)
    assert np.array_equal(results.n[0, 0, :, -1], np.nan_to_num(found.duels, nan=3000))
    assert "| n " in jd.summary_text(results, metric="n")


@pytest.mark.slow
def test_an_edit_of_a_metric_or_a_judge_is_played_again(tmp_path, played):
    weight = [1.0]

    def run(**options):
        options = {"metrics": {"m": lambda r: weight[0]}, "judges": {"t": Tiring(5)}, **OPTIONS} | options
        return jd.sweep({"a": Tally((0, 1))}, {"b": P}, out=tmp_path, **options)

    run()
    run(judges={"t": Tiring(5), "more": Noisy(0.1)})
    assert sum(played) == 2 * 4 * 300
    weight[0] = 2.0
    with pytest.warns(UserWarning, match="Playing again 'a' on 'b, judge=t', since the code"):
        assert (run().m[..., -1] == 600).all()
    with pytest.warns(UserWarning, match="patience was 5 and is now 6"):
        run(judges={"t": Tiring(6)})
    with pytest.raises(jd.InputError, match=r"metrics\.other is new"):
        run(metrics={"m": upsets, "other": "simple"})


@pytest.mark.slow
def test_a_cell_with_invalid_preferences_is_named_and_stored(tmp_path):
    with pytest.warns(UserWarning, match="'a' on 'b' met invalid preferences in Fatigue in 4 of 4 runs"):
        jd.sweep({"a": jd.Uniform()}, {"b": Fatigue(SCORES, np.inf)}, out=tmp_path, **OPTIONS)
    with pytest.warns(UserWarning, match="met invalid preferences"):
        assert jd.load_results(tmp_path).regret.isnull().all()


@pytest.mark.slow
def test_reports_show_pool_and_tune_a_metric():
    learners = {"tally": jd.grid(lambda arm: Tally((arm, 1)), arm=[2, 0])}
    envs = {"copies": jd.grid(lambda key: P, key=range(2)), "one": P}
    metrics = {"hit $1": "accuracy", "far": lambda r: 2 - r.arms[0], "pair": lambda r: r.arms}
    results = jd.pool(jd.sweep(learners, envs, metrics=metrics, **OPTIONS))
    assert jd.summarize(results, metric="far")["mean"].tolist() == [0, 0, 600, 600]
    assert results.far.sel(environment="one").isnull().sum() == 2 * 4 * 3
    assert (jd.tune(results, metric="far").tuned_setting == "arm=2").all()
    assert (jd.tune(results, metric="hit $1").tuned_setting == "arm=0").all()
    table = jd.summary_text(results, columns="environment", metric="hit $1")
    assert ["**" in row for row in table.splitlines() if "arm=" in row] == [False, True]
    assert jd.plot_regret(results, metric="hit $1").get_ylabel() == r"hit \$1"
    assert jd.plot_against(results, "arm", metric="far").get_ylabel() == "far at round 300"
    assert jd.plot_panels(results, metric="far").axes[0].lines[1].get_ydata()[-1] == 600
    with pytest.raises(jd.InputError, match="'pair' are arrays"):
        jd.summarize(results, metric="pair")
    with pytest.raises(jd.InputError, match="no metric 'near'; choose from"):
        jd.summarize(results, metric="near")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"judge": Ties(0.1), "judges": {"a": Ties(0.1)}}, "give one of them"),
        ({"judge": {"a": Ties(0.1)}}, "as judges"),
        ({"metrics": {"seed": "simple"}}, "cannot hold a metric called 'seed'"),
        ({"metrics": {"a/b": "simple"}}, "without a /"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.sweep({"a": jd.Uniform()}, {"b": P}, horizon=5, **options)
