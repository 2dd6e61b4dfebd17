"""The options that state a layout: several verdicts, nested values, ranks, the worst, and rows to keep."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxduel as jd
from jaxduel.cli.main import main
from tests.data.writers import LOG_WRITERS, saved

FOLDER = Path(__file__).with_name("faults")


def test_a_verdict_on_the_other_order_is_turned_round(read):
    content = "model_a,model_b,verdict_1,verdict_2\nelm,oak,A,B\nelm,oak,A,A\nelm,oak,tie,B"
    with pytest.raises(jd.InputError):
        read(content)
    assert read(content, columns={"winner": "verdict_1", "swapped_winner": "verdict_2"}).counts[0, 1] == 4.5
    assert read(content, columns={"winner": ["verdict_1", "verdict_2"]}).counts[0, 1] == 3.5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"columns": {"winner": "score.ft"}},
        {"columns": {"a_score": "score.ft[0]", "b_score": "score.ft.1"}},
        {"where": {"info.cup": False}},
    ],
)
def test_nested_values_in_any_format(read, options):
    matches = [
        {"home": {"name": "elm"}, "away": {"name": "oak"}, "score": {"ft": goals}, "info": {"cup": False}}
        for goals in ([2, 0], [1, 1], [3, 1], None)
    ]
    frame = pd.DataFrame(matches)
    for content in (json.dumps(matches), "\n".join(map(json.dumps, matches)), saved(frame.to_parquet)):
        assert read(content, **options).counts.tolist() == [[0, 2.5], [0.5, 0]]
    assert jd.read_preferences(frame, **options).counts.tolist() == [[0, 2.5], [0.5, 0]]


VOTES = pd.DataFrame(
    {"winner": ["elm", "oak", "oak", "oak"], "loser": ["oak", "elm", "elm", "elm"]}
    | {"language": ["en", "en", "de", "fr"], "turn": [1, 1, 1, 2], "count": [1, 2, 4, 8]}
)


@pytest.mark.parametrize("write", LOG_WRITERS.values(), ids=LOG_WRITERS)
def test_where_keeps_the_rows_with_a_value(read, write):
    assert read(write(VOTES), where={"language": "en"}).counts[1, 0] == 2
    assert read(write(VOTES), where={"language": ["de", "fr"], "turn": 1}).counts[1, 0] == 4


@pytest.mark.parametrize(
    ("source", "where", "message"),
    [
        (VOTES, {"language": "es"}, "keeps no row.*'en', 'de', 'fr'"),
        (VOTES, {"langage": "en"}, "not a column.*Did you mean language"),
        (VOTES, "en", "must map headings"),
        ([[0.5, 0.7], [0.3, 0.5]], {"language": "en"}, "option where"),
    ],
)
def test_a_bad_where_is_refused(source, where, message):
    with pytest.raises(jd.InputError, match=message):
        jd.read_preferences(source, where=where)


def test_inspect_takes_where_and_says_what_the_rows_mean(tmp_path, capsys):
    VOTES.to_csv(path := tmp_path / "votes.csv", index=False)
    assert main(["inspect", str(path), "--where", "language=en", "--where", "language=fr"]) == 0
    assert "row 2: elm beats oak; row 3: oak beats elm (2 to 0); row 5: oak" in capsys.readouterr().out


@pytest.mark.parametrize(
    "content",
    [
        "image_left,image_right,response\n11,12,left\n12,11,right\n11,12,right",
        "Judge,Script Chosen,Script Not Chosen\n1,11,12\n1,12,11\n2,11,12\n2,12,12",
        "i,j,size,w_ij,w_ji,k\n(name),(name),[n],[n],[n],[n]\n11,12,2,1,0,1\n12,11,1,0,0,1",
    ],
)
def test_numbered_arms_under_any_prefix(read, content):
    assert read(content).counts.tolist() == [[0, 2], [1, 0]]


def test_ranks_of_more_than_two_are_all_used(read):
    header = ",".join(f"system{i}{end}" for end in ("Id", "rank") for i in (1, 2, 3))
    found = read(f"{header}\nelm,fir,oak,2,3,1\noak,elm,fir,1,1,-1")
    assert found.counts.tolist() == [[0, 1, 0.5], [0, 0, 0], [1.5, 1, 0]]
    assert found.first_rows == ("row 2: oak before elm before fir", "row 3: oak and elm")


def test_the_worst_can_be_a_position_and_a_bad_one_is_warned_of(read):
    content = "option_1,option_2,option_3,most,least\nelm,fir,oak,3,1\nelm,fir,oak,1,2"
    assert read(content).counts.tolist() == [[0, 1, 1], [1, 0, 0], [1, 2, 0]]
    with pytest.warns(UserWarning, match="from row 4 on, 'least' names none"):
        read(content + "\nelm,fir,oak,1,1")


def test_a_crosstab_may_lack_a_row_and_a_column(read):
    winners, losers = pd.Series(list("xxyx"), name="winner"), pd.Series(list("yzzy"), name="loser")
    table, expected = pd.crosstab(winners, losers), [[0, 2, 1], [0, 0, 1], [0, 0, 0]]
    for found in (
        jd.read_preferences(table),
        read(table.to_csv()),
        jd.read_preferences(table.T, transpose=True),
    ):
        assert found.subset(list("xyz")).counts.tolist() == expected


def test_a_pgn_file_is_read_from_its_tags_alone(read):
    games = (FOLDER / "engine_games.pgn").read_text().replace("2. c4", "{[%clk 0:01]\n[%eval 1]} 2. c4")
    assert read(games, where={"Round": [1, 2]}).counts.tolist() == [[0, 0.5], [1.5, 0]]
    tags_alone = "".join(line for line in games.splitlines(True) if line.endswith('"]\n'))
    assert read(tags_alone).counts.tolist() == read(games).counts.tolist()
