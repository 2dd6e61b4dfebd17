"""Labels, and columns that bear on the outcome."""

import json

import pandas as pd
import pytest

import jaxduel as jd


def log(header, *outcomes):
    return "\n".join([header, *(f"oak,elm,{outcome}" for outcome in outcomes)])


def wins(preferences):
    counts = preferences.subset(["oak", "elm"]).counts
    return counts[0, 1], counts[1, 0]


SWAPPED = {"a": "away", "b": "home"}
READ = [
    (log("home,away,result", "A", "A", "D"), {}, (0.5, 2.5)),
    (log("away,home,score1,score2", "3,1"), {}, (1, 0)),
    (log("home,away,away_score,home_score", "1,3"), {"columns": SWAPPED}, (1, 0)),
    (log("away,home,FTHG,FTAG", "1,3"), {}, (1, 0)),
    (
        log("model_a,model_b,winner_a,winner_b,verdict", "1,0,clear"),
        {"columns": {"a": "model_b", "b": "model_a"}},
        (1, 0),
    ),
    (log("model_a,model_b,winner_a,winner_b,verdict", "1,0,clear"), {}, (1, 0)),
    (log("model_a,model_b,winner,options", "A,A|B|tie"), {}, (1, 0)),
    (log("a,b,win_rate,tie_rate,loss_rate,n", "0.5,0.25,0.25,8"), {}, (5, 3)),
    (log("a,b,win,tie,lose", "40,20,10"), {}, (50, 20)),
    (log("winner,loser,result", "win", "draw", "draw"), {}, (2, 1)),
    (log("winner,loser,n", 1, 2, 4, 5), {"columns": {"weight": None}}, (4, 0)),
    (log("winner,loser,Freq", 9) + "\nTotal,,9\n```", {}, (9, 0)),
    ("school1,school2,win1,win2\noak,elm,3,1\nelm,oak,2,2", {}, (5, 3)),
    ("home.team,away.team,home.wins,away.wins\noak,elm,4,3\nelm,oak,3,4", {}, (8, 6)),
    ('"winner" "loser" "Freq"\n"1" "oak" "elm" 9\n"2" "elm" "oak" 1', {}, (9, 1)),
    ("oak elm >\nelm oak <", {"outcomes": {">": "a", "<": "b"}}, (2, 0)),
    (log("home,away,result", "A", "A", "B"), {}, (2, 1)),
    (log("away,home,result", "A", "A", "H"), {}, (2, 1)),
    (log("home,away,result", "A", "A", "H"), {"columns": SWAPPED}, (1, 2)),
    (log("home,away,result", "A", "A", "H"), {"columns": SWAPPED, "outcomes": {"H": "b"}}, (1, 2)),
    (log("left,right,result", "A", "A", "D"), {"outcomes": {"H": "a", "D": "tie"}}, (0.5, 2.5)),
    (log("model_a,model_b,result", "A", "A", "H"), {}, (1, 2)),
    (log("a,b,result", "A", "A", "H"), {}, (1, 2)),
    (log("model_b,model_a,result", "A", "A", "B"), {}, (1, 2)),
    (log("a,b,winner", "left", "right", "right"), {"outcomes": {"left": "b"}}, (2, 1)),
    (log("a,b,winner", "A+", "A", "B"), {"outcomes": {"A+": "a"}}, (2, 1)),
    (log("left,right,winner", "L", "L"), {}, (2, 0)),
    (log("team,opponent,result", "L", "L"), {}, (0, 2)),
    (log("a,b,verdict", "A>>B", "A>B", "A=B", "B>A"), {}, (2.5, 1.5)),
    (log("white,black,result", "1-0", "1/2-1/2", "*", "", "2:10"), {}, (1.5, 1.5)),
    (log("home,away,FTR", "H", ""), {}, (1, 0)),
    (log("a,b,winner", "oak", "Both good", "draw: repetition", "Equal", "neither"), {}, (3, 2)),
    (log("a,b,winner", "oak", "null", "NA", ""), {"outcomes": {None: "skip"}}, (1, 0)),
    (log("a,b,winner,draw", ",1", "oak,0", ",0"), {"outcomes": {"": "skip"}}, (1.5, 0.5)),
    (log("a,b,winner,draw", "oak,1", "oak,0"), {"columns": {"tie": None}}, (2, 0)),
    (log("a,b,preference", 1.25, "", -1, 0), {"outcomes": {"": "skip", -1: "skip", 0: "tie"}}, (1.25, 0.75)),
    (log("a,b,win_rate,n", "75%,8", ",0"), {}, (6, 2)),
    (log("a,b,win_rate,n", "75,8", "0.5,200"), {}, (7, 201)),
    (log("a,b,wins_a,wins_b,n", "9,1,10"), {}, (9, 1)),
    (log("a,b,winner_a,winner_b,winner_tie", "9,1,2"), {}, (10, 2)),
    (log("a,b,score_a,score_b", "68,72", "postponed,postponed"), {"transpose": True}, (1, 0)),
    (log("winner,loser,n", 1, 2, 3, 4), {}, (4, 0)),
    (log("winner,loser,votes", 7, 5), {}, (12, 0)),
    ("winner,loser,count\n(name),(name),[votes]\noak,elm,3\nelm,oak,1", {}, (3, 1)),
    ("winner,loser\n(name),(name)\noak,elm", {}, (1, 0)),
    ("winner,loser,team1,team2\noak,elm,1,2", {}, (1, 0)),
    ("7 oak elm oak\n7 elm oak tie", {}, (1.5, 0.5)),
    ("q1,oak,elm\nq2,oak,elm", {"columns": {"winner": 1, "loser": 2}}, (2, 0)),
]


@pytest.mark.parametrize(("content", "options", "expected"), READ)
def test_who_won(read, content, options, expected):
    assert wins(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (log("left,right,result", "A", "D"), {}),
        (log("left,right,result", "A", "Heim"), {"outcomes": {"Heim": "a"}}),
        (log("a,b,result", "A", "B", "H"), {}),
        (log("a,b,result", "1-0", "0-1"), {"outcomes": {"1-0": "b"}}),
        (log("item1,item2,winner", 0, 1, 2), {"outcomes": {0: "a", 1: "b"}}),
        (log("item1,item2,winner", 0, 1), {}),
        ("a,b,winner\nA,B,D\nC,D,C", {}),
    ],
)
def test_a_label_in_doubt_is_refused(read, content, options):
    with pytest.raises(jd.InputError, match="option outcomes"):
        read(content, **options)


@pytest.mark.parametrize(("one", "other"), [("H", "W"), ("X", "Y"), ("home", "white")])
def test_arms_named_like_labels_are_arms(read, one, other):
    preferences = read(f"a,b,winner\n{other},{one},{one}\n{one},{other},{one}")
    assert preferences.subset([one, other]).counts.tolist() == [[0, 2], [0, 0]]


@pytest.mark.parametrize(
    ("content", "role", "name", "expected"),
    [
        ("winner,loser,k\noak,elm,9\nelm,oak,1", "weight", "k", (9, 1)),
        ("winner,loser,k\noak,elm,7\nelm,oak,1\noak,elm,7\nelm,oak,2", "weight", "k", (14, 3)),
        (log("winner,loser,games", 30), "weight", "games", (30, 0)),
        ("ranking,k\noak>elm,30\nelm>oak,2", "weight", "k", (30, 2)),
        (log("a,b,score_a,score_b,victor", "9,2,elm"), "winner", "victor", (0, 1)),
        (log("a,b,winner,k", "a,9", "b,1", "tie,2"), "weight", "k", (10, 2)),
        (log("a,b,winner,tally,votes", "a,9,5", "a,1,6"), "weight", "tally", (10, 0)),
        (log("a,b,winner,tied,is_tie", "a,1,1", "a,0,0"), "tie", "tied", (1.5, 0.5)),
    ],
)
def test_an_unused_column_in_doubt_gets_a_warning_that_either_answer_ends(
    read, content, role, name, expected
):
    with pytest.warns(UserWarning, match=rf"columns=\{{'{role}': '{name}'\}}"):
        assert (name, None) in read(content).columns
    assert wins(read(content, columns={role: name})) == expected
    assert (name, None) in read(content, columns={role: None}).columns


def test_an_a_that_may_be_the_away_side_gets_a_warning(read):
    with pytest.warns(UserWarning, match="read as the away side"):
        assert wins(read(log("home,away,result", "A", "draw"))) == (0.5, 1.5)


def test_odds_of_a_draw_are_no_flag_however_late_they_start(read):
    with pytest.warns(UserWarning, match="'draw' was not used"):
        assert wins(read(log("a,b,winner,draw", *["a,"] * 150, "a,2.9"))) == (151, 0)


def test_tallies_beside_a_winner_get_a_warning(read):
    content = log("a,b,winner,wins_a,wins_b", "a,9,1")
    with pytest.warns(UserWarning, match="how often side . won"):
        read(content)
    assert wins(read(content, columns={"a_wins": "wins_a"})) == (9, 1)


@pytest.mark.parametrize("other", ["question_id", "year"])
def test_ids_and_dates_get_none(read, other):
    assert wins(read(f"winner,loser,{other}\noak,elm,2009\nelm,oak,2011")) == (1, 1)


def test_a_flag_that_first_turns_up_late_is_used(read):
    records = [{"a": "oak", "b": "elm", "winner": "a"}] * 200
    assert wins(read("\n".join(map(json.dumps, [*records, records[0] | {"draw": True}])))) == (200.5, 0.5)


def test_tallies_of_pandas():
    frame = pd.DataFrame({"winner": ["oak", "oak", "elm"], "loser": ["elm", "elm", "oak"]})
    for source in (frame.value_counts(), frame.groupby(list(frame)).size(), frame.value_counts().to_frame()):
        preferences = jd.read_preferences(source)
        assert wins(preferences) == (2, 1)


def test_rates_without_a_total_give_no_counts(read):
    preferences = read(log("a,b,win_rate", 0.75))
    assert (preferences.matrix[1, 0], preferences.counts) == (0.75, None)


def test_transpose_leaves_a_log_as_it_is_and_says_so(read):
    with pytest.warns(UserWarning, match="transpose was ignored"):
        assert wins(read("winner,loser\noak,elm", transpose=True)) == (1, 0)
