"""Judges, metrics and instances for each run, from flags and from a sweep's file."""

from pathlib import Path

import numpy as np
import pytest

import jaxduel as jd
from jaxduel.cli.config import read_config
from jaxduel.cli.judge_names import find_judge
from jaxduel.cli.main import main
from jaxduel.judges import Delayed, Noisy, Ties

CONFIG = """
horizon = 100
seeds = 4
m = 2
[metrics]
simple = "simple"
upsets = "tests.sweeps.test_judges_and_metrics:upsets"
[learners.rucb]
[environments.random]
instance = "random-bradley-terry"
num_arms = 4
per_run = true
[judges.fair]
[judges.late]
judge = "delayed"
rounds = [1, 10]
base = "ties,rate=0.25"
"""
VOTES = "a,b,winner\nx,y,a\nx,y,tie\ny,x,tie\ny,x,a\nx,z,a\ny,z,a\n"


def test_flags_compose_in_order():
    assert find_judge(["ties", "noisy,rate=0.1"], ties=0.3) == Noisy(0.1, base=Ties(0.3))
    with pytest.raises(jd.InputError, match="noisy has no setting 'rte'"):
        find_judge(["noisy,rte=1"])


def test_a_file_names_judges():
    Path("sweep.toml").write_text(CONFIG)
    request = read_config(Path("sweep.toml"))
    assert request.judges == [jd.judges.Fair(), *(Delayed(n, base=Ties(0.25)) for n in (1, 10))]
    assert request.environments[2].label == "random, judge=late, rounds=10"


def test_preferences_keep_each_pairs_share_of_ties():
    Path("votes.csv").write_text(VOTES)
    votes = jd.read_preferences("votes.csv")
    assert votes.ties.tolist() == [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]
    assert votes.subset(["z", "y", "x"]).ties[1, 2] == 0.5
    assert jd.read_preferences(np.asarray(votes)).ties is None


@pytest.mark.slow
def test_the_commands_play_and_report_them(capsys):
    Path("sweep.toml").write_text(CONFIG)
    assert main(["sweep", "sweep.toml", "--out", "out"]) == 0
    env = jd.PerRun(lambda key: jd.instances.random_bradley_terry(key, 4))
    learner, judge = jd.MetaDueling(jd.RUCB(), m=2), Delayed(10, base=Ties(0.25))
    expected = jd.simulate(learner, env, horizon=100, seeds=4, judge=judge)
    np.testing.assert_allclose(jd.load_results("out").regret[0, 2], expected.regret, rtol=1e-5)
    assert main(["report", "out", "--metric", "upsets"]) == 0
    assert "upsets" in Path("out/report/summary.md").read_text()

    Path("sweep.toml").write_text(CONFIG.replace("num_arms = 4", "num_arms = 4\nspread = 2"))
    assert main(["sweep", "sweep.toml", "--out", "out"]) == 0
    assert "Playing again" in capsys.readouterr().err

    Path("votes.csv").write_text(VOTES)
    assert (
        main(["run", "--preferences", "votes.csv", "--judge", "ties", "--horizon", "50", "--learner", "rucb"])
        == 0
    )
    assert "judged by ties" in capsys.readouterr().out
