"""What a table that is not understood is told."""

import re
import shlex
from pathlib import Path

import pytest

import jaxduel as jd
from jaxduel.cli.main import main

FOLDER = Path(__file__).with_name("faults")


def renamed(name, header):
    return header + "\n" + (FOLDER / name).read_text().partition("\n")[2]


UNKNOWN = {
    "winner": ("u,v,pick\noak,elm,oak\nelm,oak,oak\nelm,oak,tie\noak,elm,right", 0.625),
    "labels": ("u,v,pick\noak,elm,1\nelm,oak,2\nelm,oak,1\noak,elm,1", 0.75),
    "winner first": ("better,worse\noak,elm\nelm,oak\noak,elm\noak,elm", 0.75),
    "no header": ("oak,elm\nelm,oak\noak,elm\noak,elm", 0.75),
    "tally": (renamed("tally_freq.csv", "Sieger,Verlierer,Anzahl"), 0.9),
    "wins": (renamed("wins_per_side.csv", "u,v,f,g"), 0.9),
    "rates": (renamed("win_rates.csv", "u,v,frac,size"), 0.9),
    "choices": (renamed("choices.csv", "u,v,w,pick"), 0.75),
    "rankings": ("gold,silver,bronze\noak,elm,fir\nfir,oak,elm\nelm,oak,fir\noak,fir,elm", 0.75),
    "wide scores": ((FOLDER / "scores_by_query.csv").read_text(), 0.75),
    "long scores": ("topic,run,ap\nt1,oak,.5\nt1,elm,.25\nt2,oak,.5\nt2,elm,.5", 0.75),
    "diagonal": ((FOLDER / "counts_with_diagonal.csv").read_text(), 0.9),
    "names with spaces": ("chosen,rejected,x\noak,elm,1\noak,red fir,1\nred fir,elm,1", 1),
    "failed verdicts": ((FOLDER / "failed_verdicts.csv").read_text(), 2 / 3),
}


@pytest.mark.parametrize(("content", "expected"), UNKNOWN.values(), ids=UNKNOWN)
def test_the_options_in_the_message_read_the_table(read, content, expected):
    with pytest.raises(jd.InputError) as refusal:
        read(content)
    assert not re.search("not square|put a number", str(refusal.value))
    pasted = re.search(r"(?:pass|as in) ((?:(?:, )?\w+=(?:'\w+'|\{.*?\}))+)", str(refusal.value))[1]
    preferences = read(content, **eval(f"dict({pasted})"))
    assert preferences.subset(["oak", "elm"]).matrix[0, 1] == pytest.approx(expected)


def test_so_do_the_flags_and_inspect_lists_the_columns(tmp_path, capsys):
    (path := tmp_path / "votes.csv").write_text("u,v,w 3,pick,note\noak,elm,fir,oak,\nfir,oak,elm,elm,\n")
    with pytest.raises(jd.InputError, match=r"'u' .text such as 'oak'") as refusal:
        jd.read_preferences(path)
    flags = shlex.split(re.search(r"\(or (--.*?)\)", str(refusal.value))[1])
    assert main(["inspect", str(path), *flags]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1:3] == [
        "Columns used: 'u', 'v', 'w 3' as options; 'pick' as winner",
        "Columns not used: 'note'",
    ]


TEXTS = '{"prompt": "q", "chosen": "a long answer", "rejected": "another answer"}\n' * 4
REFUSED = [
    ("u,v,pick\noak,elm,oak", {"columns": {"a": "u", "winner": "pick"}}, "lacks b.*'b': 'v'"),
    ("u,v,pick\noak,elm,oak", {"columns": {"a": "u", "b": "v"}}, "lacks winner.*'winner': 'pick'"),
    ("u,v,pick\noak,elm,oak", {"columns": {"a": "u", "b": "v", "winner": "pik"}}, "'pik'.*Did you mean pick"),
    ("u,v,pick\noak,elm,oak", {"columns": {"a": "u", "ranking": "v"}}, "No kind of table"),
    ("u,v,pick\noak,elm,oak", {"columns": {"a": ["u", "v"]}}, "several names for a"),
    (TEXTS, {}, "hold texts.*chosen_model"),
    (TEXTS.replace('"a long answer"', '[{"role": "user"}]'), {}, "hold texts"),
    ("winner,loser,count\nwho,whom,how often\noak,elm,3", {}, "row 2.*units"),
    (",oak,elm\n,odds,odds\noak,.5,.75\nelm,.25,.5", {}, "Row 2 holds no numbers.*units"),
    ("query,oak,elm\n,ms,ms\nq1,1,2\nq2,1,2", {"kind": "scores"}, "Row 2 has 'ms'.*units"),
    ("away,home,score\noak,elm,2-1", {}, "score of either side.*'a': 'away'"),
    ("model_1,model_0,win_rate_1,n\noak,elm,0.9,10", {}, "not clear"),
    ("choice_1,choice_2,choice_3,k\nx,y,z,z\ny,z,x,z", {}, "choice among options"),
    ("player1,player2,rank1,rank2\nx,y,20,10\nx,z,20,5", {}, "not clear"),
    ("oak,elm,fir\n2,3,1\n1,2,3", {"kind": "rankings"}, "kind='scores'"),
    ("query,oak,elm,fir\nq,1,2,OOM\nr,1,2,OOM\ns,1,2,3", {"kind": "scores"}, "Row 2 has 'OOM'"),
    ("a,b,score_a,score_b\noak,elm,1,", {}, "both scores"),
    ("a,b,wins,n\noak,elm,9,5", {}, "more than the total"),
    ("a,b,wins\noak,elm,1\nelm,oak,0", {}, "nothing gives side b's"),
    ("a,b,preference\noak,elm,1.5\noak,elm,3", {}, "Row 3 has '3'.*from 1"),
    ("a,b,winner\noak,elm,x", {"outcomes": {"x": "skip"}}, "skips every row"),
    ("options,chosen\noak|elm,fir", {}, "Row 2 has 'fir'"),
    ('{"options": ["oak", "elm", "fir"], "chosen": 1}\n' * 2, {}, "from 0 or from 1"),
    ("ranking\noak > elm > oak", {}, "Row 2 ranks an arm twice"),
    ("query,model,score\nq,oak,1\nq,elm,1\nq,oak,2", {"kind": "scores"}, "Rows 2 and 4 both score 'oak'"),
    ("query,model,f1,ms\nq,oak,1,2", {"kind": "scores"}, "could each be the score"),
    ("model,f1\noak,1\noak,2\nelm,3", {"kind": "scores"}, "'oak' has several rows"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_refusal_names_its_cause(read, content, options, message):
    with pytest.raises(jd.InputError, match=message):
        read(content, **options)
