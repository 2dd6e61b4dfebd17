"""Arms with a one-sided record, and groups of arms that never met."""

import json

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.cli.main import main

LEAGUE = "winner,loser,count\noak,elm,40\nelm,oak,10\noak,fir,45\nfir,oak,5\nelm,fir,30\nfir,elm,20\n"


def test_one_win_over_the_weakest_does_not_make_a_winner(read):
    with pytest.warns(UserWarning, match="'guest' never lost"):
        votes = read(LEAGUE + "guest,fir,1")
    assert votes.names[votes.matrix.mean(1).argmax()] == "oak"
    assert votes.subset(["guest", "oak"]).matrix[0, 1] < 0.5
    with pytest.warns(UserWarning, match="'guest' never lost"):
        scores = jd.fit(jd.BradleyTerry, votes).model.scores
    assert votes.names[scores.argmax()] == "oak"
    np.testing.assert_allclose(
        jax.jit(lambda wins: jd.fit(jd.BradleyTerry, wins).model.scores)(votes.counts), scores, atol=1e-3
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [("oak,guest,1", "'guest' never won"), ("p,q,1\nq,p,1\np,fir,1", "some arms never lost to the rest")],
)
def test_other_one_sided_records_get_moderate_chances(read, rows, message):
    with pytest.warns(UserWarning, match=message):
        votes = read(LEAGUE + rows)
    assert (abs(votes.matrix[votes.missing] - 0.5) < 0.35).all()


GROUPS = "winner,loser,count\noak,elm,8\nelm,oak,2\nelm,fir,8\nfir,elm,2\nyew,ash,1\n"


def test_the_largest_group_can_be_kept(read):
    with pytest.warns(UserWarning, match="1 of 3 pairs never met"):
        votes = read(GROUPS, largest_group=True)
    assert votes.names == ("elm", "fir", "oak")
    assert votes.matrix[2, 1] == pytest.approx(16 / 17, abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("flags", "names", "chance"),
    [
        ("--arm oak --arm fir", ["oak", "fir"], 16 / 17),
        ("--arm yew --arm 0", ["yew", "ash"], 1),
        ("--top 2", ["oak", "elm"], 0.8),
        ("--largest-group", ["elm", "fir", "oak"], 0.8),
    ],
)
def test_the_command_keeps_arms_of_one_group(tmp_path, capsys, flags, names, chance):
    (path := tmp_path / "games.csv").write_text(GROUPS)
    assert main(["inspect", str(path), "--json", *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [arm["name"] for arm in found["arms"]] == names
    assert found["matrix"][0][1] == pytest.approx(chance, abs=1e-3)
    assert main(["inspect", str(path), "--arm", "oak", "--arm", "yew"]) != 0
