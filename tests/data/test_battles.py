import choix
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxduel as jd
from jaxduel.data.formats import delimited

NAMES = ("007", "NA", "None")
LOG = """model_a,model_b,winner
NA,007,model_a
NA,007,model_a
007,NA,tie (bothbad)
None,NA,model_b
None,007,model_a
"""
COUNTS = [[0, 0.5, 0], [2.5, 0, 1], [1, 0, 0]]

FORMS = {
    "arena": LOG,
    "left and right": LOG.replace("model_a", "left")
    .replace("model_b", "right")
    .replace("tie (bothbad)", "draw"),
    "names": "a,b,winner\nNA,007,NA\nNA,007,na\n007,NA,tie\nNone,NA,NA\nNone,007,None",
    "winner and loser": "Winner,Loser,Tie,Count\nNA,007,0,2\nNA,007,1,1\nNA,None,0,1\nNone,007,0,1",
    "one-hot": "model_a,model_b,winner_model_a,winner_model_b,winner_tie,weight\n"
    "NA,007,1,0,0,2\n007,NA,0,0,1,1\nNone,NA,0,1,0,1\nNone,007,True,False,False,1",
    "decimal commas": "winner;loser;weight\nNA;007;2,5\n007;NA;0,5\nNA;None;1\nNone;007;1",
    "case and spaces": LOG.replace("model_", " Model ").replace("winner", "WINNER ").replace(",", " , "),
    "title, gaps and commas": "Votes, by week\n\n" + LOG.replace("\n", ",,\n,,,,\n"),
    "comments": "# Collected by hand\n" + LOG + "# The end\n",
    "two files joined": LOG.replace("\nNone,NA", "\nmodel_a,model_b,winner\nNone,NA"),
    "quoted lines": LOG.replace("\n", ',"Which,\nplease?"\n'),
    "spaces before quotes": LOG.replace(",007,", ', "007",'),
    "lone carriage returns": LOG.replace("\n", "\r"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_counts(read, content):
    preferences = read(content)
    assert (preferences.names, preferences.counts.tolist()) == (NAMES, COUNTS)
    assert preferences.matrix[1, 0] == 2.5 / 3


def test_pieces_join_up_and_keep_their_row_numbers(read, monkeypatch):
    monkeypatch.setattr(delimited, "ROWS_IN_PIECE", 10)
    monkeypatch.setattr(delimited, "BLOCK", 12)
    for content in (LOG, LOG.replace("\n", ",\n")):
        assert read(content.replace("model_a,model_b,", "a,b,")).counts.tolist() == COUNTS
    with pytest.raises(jd.InputError, match="Row 6 has more cells"):
        read(LOG.replace("None,007", "None,0,07"))


def test_ties_can_be_dropped_and_self_battles_are_counted(read):
    preferences = read(LOG + "Solo,Solo,tie\nNA,NA,model_a\n", ties="drop")
    assert (preferences.names, preferences.matrix[1, 0]) == (NAMES, 1)
    assert "Self-battles, of which there are 2" in preferences.notes[0]


def test_options_name_other_columns_and_labels(read):
    content = "x,y,pick,count\nNA,007,1,9\nNA,007,1,9\n007,NA,.5,9\nNone,NA,0,9\nNone,007,1,9"
    with pytest.raises(jd.InputError, match="option columns"):
        read(content)
    columns = {"a": "X", "b": "y", "winner": "pick", "weight": None}
    with pytest.raises(jd.InputError, match=r"Row 2 has the winner '1'.*option outcomes"):
        read(content, columns=columns)
    assert read(content, columns=columns, outcomes={1: "a", 0: "b", ".5": "tie"}).counts.tolist() == COUNTS
    assert read(LOG.partition("\n")[2], kind="battles").counts.tolist() == COUNTS


def test_arms_named_like_sides_need_an_option(read):
    content = "left,right,winner\nB,A,A\nB,A,A\nA,B,A"
    with pytest.raises(jd.InputError, match=r"row 2.*could be an arm's name"):
        read(content)
    assert read(content, outcomes="names").counts[0, 1] == 3
    assert read(content, outcomes={"A": "a"}).counts[0, 1] == 1


def test_frames_and_arrays_of_votes():
    rows = [line.split(",") for line in LOG.splitlines()]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    for source in (frame, frame.astype("category"), frame.to_dict("records"), frame.to_records(), rows):
        assert jd.read_preferences(source).counts.tolist() == COUNTS
    assert jd.read_preferences(np.array(rows[1:]), kind="battles").counts.tolist() == COUNTS
    numbered = jd.read_preferences(np.array([[10, 2], [10, 2], [2, 10]]))
    assert (numbered.names, numbered.counts.tolist()) == (("2", "10"), [[0, 1], [2, 0]])


def test_names_that_differ_in_case_get_a_warning(read):
    with pytest.warns(UserWarning, match="'Tea', 'tea' differ only in case"):
        read("winner,loser\ntea,Tea")


STAR = "winner,loser,count\nhub,x,30\nx,hub,10\nhub,y,10\ny,hub,20\n"


def test_pairs_that_never_met(read):
    with pytest.warns(UserWarning, match="1 of 3 pairs never met"):
        filled = read(STAR)
    assert filled.matrix[2, 1] == pytest.approx(6 / 7, abs=1e-3)  # Odds multiply along a chain.
    assert_array_equal(np.argwhere(filled.missing), [[1, 2], [2, 1]])
    assert read(STAR, missing="half").matrix[2, 1] == 0.5
    with pytest.raises(jd.InputError, match="such as 'x' and 'y'"):
        read(STAR, missing="error")
    with pytest.raises(jd.InputError, match=r"2 groups.*\{'p', 'q'\}.*largest_group=True"):
        read(STAR + "p,q,1")
    with pytest.warns(UserWarning, match="never met"):
        assert read(".5,.75,.5\n.25,.5,\n.5,,.5").matrix[2, 1] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*never met")
def test_the_fill_agrees_with_choix_and_with_fit():
    wins = np.random.default_rng(0).integers(1, 50, (4, 4)) * (1 - np.eye(4)) * (1 - np.eye(4)[::-1])
    preferences = jd.read_preferences(wins)
    expected = choix.probabilities((0, 3), choix.ilsr_pairwise_dense(wins))[0]
    assert preferences.matrix[0, 3] == pytest.approx(expected, abs=1e-4)
    assert jd.fit(jd.BradleyTerry, preferences).model.matrix[0, 3] == pytest.approx(expected, abs=1e-4)


REFUSED = [
    ("model_a,model_b,winner\n", "no votes"),
    (LOG + "\nNA,007,both", "Row 8 has the winner 'both'"),
    (LOG + "NA,007", "Row 7 has the winner ''"),
    (LOG + ",007,tie", "Row 7 lacks an arm's name"),
    (LOG + '"NA,007,tie', "row 7 is never closed"),
    ('winner,loser,note\nx,y,"Good\ny,x,\n', "row 2 is never closed"),
    ("winner,loser\nx,x", "no battle between two different arms"),
    ("winner,loser\nx,y\nx,1,5", "Row 3 has more cells"),
    ("winner,loser,weight\nx,y,1\nx,y,-1", "weight in row 3"),
    ("winner,loser,weight\nx,y,many", "weight in row 2"),
    ('winner,loser,count\nx,y,"1,500"', "option decimal"),
    ("winner,loser,weight,count\nx,y,1,2", "could each be the weight"),
    ("a,b,winner_a,winner_b\nx,y,1,1", "Row 2 marks 2 outcomes"),
    ('{"winner": "x", "loser": "y"}\n\n{"winner": "x"', "Line 3 is not valid JSON"),
    ('{"winner": ["x"], "loser": "y"}\n' * 2, "lists or objects"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_log_is_refused_with_the_place(read, content, message):
    with pytest.raises(jd.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"ties": "keep"},
        {"encoding": "hex"},
        {"columns": {"victor": "a"}},
        {"columns": {"a": "absent"}},
        {"outcomes": {1: 2}},
    ],
)
def test_a_bad_option_is_refused(read, options):
    with pytest.raises(jd.InputError, match=next(iter(options))):
        read(LOG, **options)
