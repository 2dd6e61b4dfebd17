import json
from pathlib import Path

import pytest

from jaxduel.cli.main import main

LOG = (
    "x,y,won,count\n[red],$x^2$,1,3\n[red],$x^2$,2,1\n$x^2$,\x1b[2J,1,2\n\x1b[2J,[red],1,1\n=1+1,[red],2,4\n"
)
OPTIONS = [
    "log.csv",
    "--columns",
    "a=x",
    "--columns",
    "b=y",
    "--columns",
    "winner=won",
    "--outcomes",
    "1=a",
    "--outcomes",
    "2=b",
    "--missing",
    "half",
]


@pytest.fixture(autouse=True)
def log(empty_folder):
    Path("log.csv").write_text(LOG)


def test_names_stay_text_on_the_screen_and_in_the_plot(capsys):
    assert main(["inspect", *OPTIONS, "--plot", "map.svg"]) == 0
    out = capsys.readouterr().out
    for text in (
        "log of 5 battles; 4 arms",
        "Copeland winner: '[red]'",
        "Cycles of three arms: 1",
        "2 of 6",
        r"\x1b[2J",
    ):
        assert text in out
    assert "\x1b" not in out
    assert "$x^2$" in Path("map.svg").read_text()
    assert main(["inspect", *OPTIONS, "--plot", "map.svg"]) == 2


def test_json_and_subsets(capsys):
    assert (
        main(["inspect", *OPTIONS, "--arm", "1", "--arm", "[red]", "--arm", "=1+1", "--top", "2", "--json"])
        == 0
    )
    facts = json.loads(capsys.readouterr().out)
    assert facts["matrix"] == [[0.5, 0.75], [0.25, 0.5]]
    assert (facts["condorcet_winners"], facts["strongly_transitive"]) == ([0], True)
    assert facts["arms"][1] == {
        "name": "$x^2$",
        "borda_score": 0.25,
        "borda_gap": 0.5,
        "condorcet_gap": 0.25,
        "arms_beaten": 0,
        "comparisons": 4,
        "never_met": 0,
        **{
            f"{kind}_probability": pytest.approx(0.25, abs=0.1) for kind in ("condorcet", "borda", "copeland")
        },
    }


def test_run_takes_a_log_and_the_same_options(capsys):
    assert (
        main(
            [
                "run",
                "--preferences",
                *OPTIONS,
                *["--objective", "borda", "--learner", "uniform", "--horizon", "9"],
            ]
        )
        == 0
    )
    assert "4 arms" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--columns a", "equals sign"), ("--plot map.gif", "png, pdf, svg"), ("--top 9", "at most 4")],
)
def test_bad_options(arguments, message, capsys):
    assert main(["inspect", *OPTIONS, *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_matrix_with_no_condorcet_winner_gets_its_lottery(capsys):
    Path("cycle.txt").write_text(".5 .6 .2 .7\n.4 .5 .7 .7\n.8 .3 .5 .7\n.3 .3 .3 .5\n")
    assert main(["inspect", "cycle.txt"]) == 0
    assert "no arm beats: '1' 50.0%, '0' 33.3%, '2' 16.7%\n" in capsys.readouterr().out
    for source, lottery in (("cycle.txt", [0.3333333, 0.5, 0.1666667, 0]), ("arxiv", None)):
        assert main(["inspect", source, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["maximal_lottery"] == lottery


def test_chances_that_add_up_to_more_than_one_are_explained(capsys):
    # In a cycle that the counts leave no doubt about, all three arms are Copeland winners.
    Path("cycle.csv").write_text("a,b,winner,count\nx,y,x,500\ny,z,y,500\nz,x,z,500\n")
    assert main(["inspect", "cycle.csv"]) == 0
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert [line for line in lines if "can share" in line] == [
        "Copeland: 'x' over 99%, 'y' over 99%, 'z' over 99% (arms can share this win)"
    ]
