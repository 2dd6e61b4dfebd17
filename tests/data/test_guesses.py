"""No guess is silent: a column or a sign that may change the result is used, warned of, or refused."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxduel as jd
from tests.data.writers import LOG_WRITERS

FOLDER = Path(__file__).with_name("faults")
ARMS = ["elm", "fir", "oak"]

# Each has the file, a part of the warning, and the options that say that the reading was right.
WARNED = [
    ((FOLDER / "invalid_votes.csv").read_text(), "'Valid' was not used", {"where": {"Valid": None}}),
    ("winner,loser,state\nx,y,Approved\ny,x,Rejected", "'state' was not used", {"where": {"state": None}}),
    (
        (FOLDER / "equal_ratings.jsonl").read_text(),
        "'chosen-rating'.* 2 of the rows",
        {"columns": {"a_score": None}},
    ),
    ("first,second,k\nx,y,2\ny,x,1\nx,y,2", "'k' .* who won", {"columns": {"winner": None}}),
    ("first,second,answer\nx,y,2\ny,x,1\nTotal,y,9", "'answer' .* who won", None),
    ("a,b,winner,gpt_verdict\nx,y,a,b\nx,y,a,a", "'gpt_verdict'", {"columns": {"winner": "winner"}}),
    ("item1,item2,winner\n1,2,1\n2,1,1\n2,1,1", "number the sides", {"outcomes": "names"}),
    ("ranking\nlr=high > greedy\ngreedy > lr=high", "'lr=high' was read as several", None),
    ("#red > blue > green\nblue > green", "Row 1 starts like a comment", None),
    (",y,z\nx,1,1\ny,0,1\nz,1,0", "no row or no column for 'x'", {"values": "counts"}),
]


@pytest.mark.parametrize(("content", "message", "options"), WARNED, ids=[case[1] for case in WARNED])
def test_a_doubt_gets_a_warning_that_an_option_ends(read, content, message, options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = read(content)
    assert any(re.search(message, str(one.message)) for one in caught)
    if options is not None:
        assert read(content, **options).counts.tolist() == before.counts.tolist()


@pytest.mark.parametrize(
    ("content", "names", "wins"),
    [
        ("ranking\nT=0.7 > greedy > beam\ngreedy > T=0.7 > beam", ("T=0.7", "beam", "greedy"), [3, 0, 3]),
        ("k>3 > greedy\ngreedy > k>3\nk>3 > greedy", ("greedy", "k>3"), [1, 2]),
        ("oak > elm=fir\nelm > fir > oak", ("elm", "fir", "oak"), [2.5, 1.5, 2]),
        ("#ff0000 > blue\nblue > #ff0000\n# a remark\n#ff0000 > blue", ("#ff0000", "blue"), [2, 1]),
        ("#red,blue,#red\nblue,#red,blue\nblue,#red,blue", ("#red", "blue"), [1, 2]),
        ("#oak > elm\noak > elm\nelm > oak", ("elm", "oak"), [1, 1]),
    ],
)
def test_a_sign_inside_a_name_is_kept(read, content, names, wins):
    found = read(content)
    assert (found.names, found.counts.sum(1).tolist()) == (names, wins)


def test_a_suggestion_says_what_the_first_rows_would_mean(read):
    with pytest.raises(jd.InputError, match="row 2: oak beats elm; row 3: elm ties with oak"):
        read("u,v,k\noak,elm,left\nelm,oak,tie\nelm,oak,right")
    with pytest.raises(jd.InputError, match="would mean that elm beats oak"):
        read("a,b,winner\noak,elm,0\noak,elm,1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u,v,f,g\nx,y,1,3\nx,y,2,1\ny,z,1,2", "may be that .* scores.* ranks"),
        ("u,v,f,g\nx,y,left,right\ny,x,left,left\nx,y,right,left", "'f' says who won; or that 'g'"),
        ("u,v,k\n" + "x,y,\"[{'by': 'A>B'}]\"\n" * 3, "Name each column's role"),
        ("u,v,k\nx,y,yes\ny,x,no\nx,y,no", "Name each column's role"),
        ("u,v,n,f,g,h\nx,y,20,4,12,4\nx,z,20,3,15,2\ny,z,21,6,9,6", "may be that"),
    ],
)
def test_nothing_is_suggested_where_readings_differ(read, content, message):
    with pytest.raises(jd.InputError, match=message) as refusal:
        read(content)
    assert "pass " not in str(refusal.value)


def battles(random):
    """Returns rows of (a, b, a's share of the win), with several for each pair in each order."""
    pairs = [(a, b) for a in ARMS for b in ARMS if a != b] * 4
    rows = [(a, b, random.choice([1, 0, 0.5], p=[0.45, 0.45, 0.1])) for a, b in pairs]
    return pd.DataFrame(rows, columns=["a", "b", "share"]).sample(frac=1, random_state=random)


def labelled(*labels):
    return lambda log: log.assign(x=log.share.map(dict(zip((1, 0, 0.5), labels, strict=True))))


def tallies(log):
    counts = log.assign(x=log.share == 1, y=log.share == 0, z=log.share == 0.5, n=1)
    return counts.groupby(["a", "b"], as_index=False)[["n", "x", "y", "z"]].sum()


# Each layout has its columns beside a and b, and the sets of headings that they may get.
LAYOUTS = {
    "names": (
        lambda log: log.assign(x=np.select([log.share == 1, log.share == 0], [log.a, log.b], "tie")),
        [["gewinner"], ["k"], ["final_pick"]],
    ),
    "sides": (labelled("left", "right", "tie"), [["k"], ["response"], ["key_choice"]]),
    "positions": (labelled("1", "2", "tie"), [["k"], ["answer"]]),
    "unknown labels": (labelled("links", "rechts", "gleich"), [["k"], ["antwort"]]),
    "ranks": (
        lambda log: log.assign(x=1 + (log.share == 0), y=1 + (log.share == 1)),
        [["f", "g"], ["rank_1", "rank_2"], ["u_place", "v_place"], ["platz1", "platz2"]],
    ),
    "scores": (
        lambda log: log.assign(x=(2 * log.share).astype(int), y=(2 - 2 * log.share).astype(int)),
        [["f", "g"], ["tore1", "tore2"], ["run1score", "run2score"]],
    ),
    "tallies": (
        tallies,
        [["size", "f", "g", "h"], ["r", "k_1", "k_2", "t0"], ["r_ij", "w_ij", "w_ji", "t_ij"]],
    ),
}
SIDES = [["u", "v"], ["first", "second"], ["clip_left", "clip_right"], ["run1Id", "run2Id"], ["a", "b"]]
SPARE = {
    "sitzung": lambda random, n: 1 + np.arange(n) * 2 // n,
    "session": lambda random, n: random.integers(1, 3, n),
    "age": lambda random, n: random.integers(20, 70, n),
    "seconds": lambda random, n: (3 * random.random(n) + 0.5).round(2),
    "note": lambda random, n: random.choice(["quick", "slow", "unsure", "noisy"], n),
    "target_side": lambda random, n: random.choice(["left", "right"], n),
}


def suggested_by(message):
    return [
        eval(f"dict({text})")
        for text in re.findall(r"pass ((?:(?:, )?\w+=(?:'\w+'|\{.*?\}))+) \(or", message)
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32 - 1),
    sides=st.sampled_from(SIDES),
    spare=st.lists(st.sampled_from(list(SPARE)), max_size=2, unique=True),
    write=st.sampled_from(["csv", "semicolons", "json lines"]),
)
def test_a_known_log_is_read_rightly_or_not_in_silence(read, layout, seed, sides, spare, write):
    random, (build, headings) = np.random.default_rng(seed), LAYOUTS[layout]
    log = battles(random)
    wins = log.pivot_table("share", "a", "b", "sum", fill_value=0).to_numpy()
    counts = wins + (4 * (1 - np.eye(3)) - wins).T
    frame = build(log).drop(columns="share", errors="ignore")
    frame.columns = [*sides, *headings[random.integers(len(headings))]]
    for name in spare:
        frame.insert(random.choice([0, frame.shape[1]]), name, SPARE[name](random, len(frame)))

    def assert_right(found):
        assert list(found.names) == ARMS
        np.testing.assert_allclose(found.counts, counts)

    content = LOG_WRITERS[write](frame)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read(content)
        except jd.InputError as refusal:
            for options in suggested_by(str(refusal)):
                assert_right(read(content, **options))
            return
    if not caught:
        assert_right(found)
