import io
import sys
from pathlib import Path

import jaxduel as jd
from jaxduel.cli.main import main


def test_one_key_is_one_answer_and_it_goes_on_where_it_stopped(monkeypatch, capsys):
    def press(keys, *arguments):
        monkeypatch.setattr(sys, "stdin", io.StringIO(keys))
        return main(["study", "mine", *arguments]), *capsys.readouterr()

    assert "give 2 names" in press("")[2]
    status, out, _ = press("1 x9\nTsvq", "[red]a", "b\x1b[2J", "c")
    assert (status, out.count("\x1b")) == (0, 0)
    assert out.count("[red]a") > 1
    assert r"b\x1b[2J" in out
    first = out.partition("  1  ")[2].partition("\n")[0]
    assert f"  > {first}\n" in out
    assert "2 answers, 1 open question" in out

    _, out, _ = press("2")
    assert out.partition("Question ")[2].startswith("4\n")
    assert jd.read_preferences("mine", missing="half").counts.sum() == 3
    assert "pass --add" in press("", "d")[2]
    assert "begun with CertifiedTS" in press("", "--learner", "dts")[2]


def test_rank_shows_scores_and_draws_them(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1t2q"))
    assert main(["study", "ranked", "a", "b", "c", "--rank", "--plot", "scores.svg"]) == 0
    assert "ModelBased(Independent, InfoGain)" in capsys.readouterr().out
    assert "<svg" in Path("scores.svg").read_text()
    assert main(["study", "ranked"]) == 0  # It remembers the learner.
    with jd.Study.open("ranked") as study:
        assert f"{study.scores().high.max():.2f}" in capsys.readouterr().out
    assert main(["study", "ranked", "--plot", "scores.svg"]) != 0
