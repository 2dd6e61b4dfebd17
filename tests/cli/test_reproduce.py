import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import jaxduel as jd
from jaxduel.cli.main import main
from jaxduel.paper import report
from jaxduel.paper.findings import Finding, PaperResult
from jaxduel.paper.runner import final
from jaxduel.reports.intervals import mean_interval


def rows():
    return list(csv.DictReader(Path("results/claims.csv").read_text(encoding="utf-8").splitlines()))


def uniform_play(runner):
    result = runner.run(jd.Uniform(), jd.instances.cyclic(), 1000)
    regret = mean_interval(final(result))
    claims = [Finding("Regret is 75", "Δ", regret, 70, 80), Finding("Regret is low", "[b]", regret, most=10)]
    return PaperResult(claims, lambda figure: jd.plot_regret({"uniform": result}, figure.subplots()))


def test_it_writes_each_studys_figure_and_verdicts_and_keeps_them(monkeypatch, capsys):
    monkeypatch.setattr(report, "STUDIES", {"borda": uniform_play})
    assert main(["reproduce", "--quick"]) == 0
    assert [row["verdict"] for row in rows()] == ["supported", "contradicted"]
    assert float(rows()[0]["low"]) < float(rows()[0]["value"]) < float(rows()[0]["high"])
    assert Path("results/claims.md").read_text(encoding="utf-8").endswith("| ≤ 10 | contradicted |\n")
    assert imread("results/borda.png").std() > 0
    assert "[b]" in capsys.readouterr().out
    assert main(["reproduce", "--quick"]) == 2


def test_a_failing_study_stops_the_others(monkeypatch):
    def endless(runner):
        runner.run(jd.Uniform(), jd.instances.cyclic(), 2 * 10**9, rounds=np.arange(1, 10**6) * 2000)

    def failing(runner):
        raise OSError("No space left on device")

    monkeypatch.setattr(report, "STUDIES", {"first": failing, "second": endless})
    assert main(["reproduce", "--quick"]) == 1


@pytest.mark.slow
def test_the_condorcet_claims_hold_and_sa_midex_fails_in_three_ways():
    assert main(["reproduce"]) == 0
    assert all(Path("results", name).exists() for name in report.FILES)
    unsupported = [(row["claim"], row["verdict"]) for row in rows() if row["verdict"] != "supported"]
    assert [pair for pair in unsupported if pair[1] != "not contradicted"] == [
        ("Unbiased feedback", "contradicted"),  # As Algorithm 1 prints the outcome.
        ("No false alarm", "contradicted"),
        ("Stochastic Borda theorem", "not seen by this horizon"),
        ("Adversarial Borda theorem, and its corollaries", "contradicted"),
    ]
    undecided = {claim for claim, verdict in unsupported if verdict == "not contradicted"}
    assert undecided <= {"Score concentration; confidence validity", "Detection guarantee"}
