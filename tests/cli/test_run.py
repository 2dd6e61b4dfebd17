import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import jaxduel as jd
from jaxduel.cli.learner_names import misjudged
from jaxduel.cli.main import main
from jaxduel.learners.catalogue import CATALOGUE

SMALL = ["run", "--learner", "uniform", "--horizon", "50", "--seeds", "4"]


def test_it_reports_what_simulate_returns(capsys):
    np.savetxt("my [red]$5$.csv", jd.instances.cyclic(), delimiter=",")
    options = "--learner midex --learner sa-midex --m 3 --objective borda --horizon 1e3 --seeds 8 --key 5"
    assert main(["run", "--preferences", "my [red]$5$.csv", *options.split(), "--out", "a/b"]) == 0

    result = jd.simulate(
        jd.MiDEX(m=3), jd.instances.cyclic(), horizon=1000, seeds=8, key=5, objective="borda"
    )
    rows = list(csv.DictReader(Path("a/b/regret.csv").read_text().splitlines()))
    assert [row["learner"] for row in rows] == ["midex"] * 100 + ["sa-midex"] * 100
    assert [int(row["round"]) for row in rows[:100]] == result.rounds.tolist()
    np.testing.assert_allclose([float(row["mean"]) for row in rows[:100]], result.regret.mean(0), rtol=1e-5)
    np.testing.assert_allclose(float(rows[99]["q95"]), np.quantile(result.regret[:, -1], 0.95), rtol=1e-5)
    assert imread("a/b/regret.png").std() > 0

    out, err = capsys.readouterr()
    assert "my [red]$5$.csv: 4 arms, m = 3, 8 runs, 1,000 rounds" in out
    assert f"{float(rows[99]['low']):,.1f} to {float(rows[99]['high']):,.1f}" in out
    assert err.count("\n") == 1
    assert "jaxduel: warning: SA-MiDEX explores" in err


MODULE = """
import jaxduel as jd

def make(rate=2.0, plain=True):
    return jd.VersatileDB(learning_rate=rate, reduced_variance=not plain)
"""


@pytest.mark.filterwarnings("ignore:This learner relies")
def test_a_users_learner_is_loaded_set_and_wrapped():
    Path("my_learners.py").write_text(MODULE)
    name = "my_learners:make,rate=.5,plain=false"
    options = "--horizon 200 --seeds 4 --batch 7 --choice-model plackett-luce --quantiles --log"
    assert main(["run", "--learner", name, *options.split()]) == 0
    learner = jd.Batched(jd.MetaDueling(jd.VersatileDB(learning_rate=0.5, reduced_variance=True), m=4), 7)
    result = jd.simulate(learner, jd.instances.arxiv(), horizon=200, seeds=4, choice_model="plackett-luce")
    *_, last = csv.DictReader(Path("results/regret.csv").read_text().splitlines())
    assert (last["learner"], float(last["mean"])) == (
        name,
        pytest.approx(float(result.regret[:, -1].mean()), rel=1e-5),
    )


def test_every_built_in_learner_has_a_name_and_is_listed(capsys):
    bases = {jd.Learner, jd.StoppingLearner, jd.Wrapper, jd.ModelBased, jd.NeuralPolicy}
    wrappers = {jd.MetaDueling, jd.Scheduled, jd.AsDueling, jd.Batched}
    public = {one for one in vars(jd).values() if isinstance(one, type) and issubclass(one, jd.Learner)}
    assert public - bases - wrappers <= {entry.make for entry in CATALOGUE.values()}
    assert main(["learners"]) == 0
    assert set(CATALOGUE) <= set(capsys.readouterr().out.split())


def test_a_borda_learner_under_another_objective_is_pointed_out():
    assert misjudged(["rucb", "SA_MiDEX,m=2", "all"], "condorcet") == ["SA_MiDEX"]
    assert misjudged(["sa-midex"], "dynamic-borda") == []


def test_results_are_replaced_only_on_request(capsys):
    Path("results").mkdir()
    Path("results/regret.csv").write_text("precious")
    assert main(SMALL) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path("results/regret.csv").read_text() == "precious"
    assert main([*SMALL, "--overwrite"]) == 0
    assert Path("results/regret.csv").read_text().startswith("learner,round,mean,low,high,q05,median,q95\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--m 1", "m must be at least 2"),
        ("--m four", "--m"),
        ("--horizon 0", "horizon must be at least 1"),
        ("--horizon 3e9", "horizon must be at most"),
        ("--seeds 0", "seeds must be at least 1"),
        ("--learner ucb", "Did you mean rucb?"),
        ("--learner rucb,beta=1", "no setting 'beta'; it has alpha"),
        ("--learner rucb,alpha=high", "must be a number, not the text"),
        ("--learner rucb,dts", "write setting=value"),
        ("--learner absent:Mine", "No module named 'absent'"),
        ("--learner math:pi", "not a class"),
        ("--learner jaxduel:Batched", "Cannot make"),
        ("--choice-model luce", "choose from pairwise-subset"),
        ("--batch 0", "size must be at least 1"),
        ("--objective best", "choose from condorcet"),
        ("--preferences absent.csv", "neither a file nor one of arxiv"),
        ("--preferences cycle.txt", '"borda"'),
        ("--preferences .", "Cannot read"),
        ("--out cycle.txt", "Cannot write"),
        ("--colour", "--colour"),
    ],
)
def test_bad_input_gets_one_line_and_status_two(arguments, message, capsys):
    Path("cycle.txt").write_text(".5 1 0\n0 .5 1\n1 0 .5\n")
    assert main([*SMALL, *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "text"), [([], "run"), (["--version"], "jaxduel 0."), (["run", "--help"], "--seeds")]
)
def test_help_and_version(arguments, text, capsys):
    assert main(arguments) == 0
    assert text in capsys.readouterr().out


@pytest.mark.parametrize(("own", "heading"), [("2,batch=2", "m = 4 by default,"), (4, "m = 4,")])
def test_the_heading_does_not_claim_an_m_that_a_learner_overrides(own, heading, capsys):
    assert main(["run", "--learner", f"uniform,m={own}", "--horizon", "10", "--seeds", "2"]) == 0
    assert heading in capsys.readouterr().out
