import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

import jaxduel as jd
from jaxduel.cli.config import read_config
from jaxduel.cli.main import main
from jaxduel.data import posterior
from jaxduel.data.posterior import MatrixPosterior, winner_posterior

CLOSE = "winner,loser,count\na,b,21\nb,a,19\na,c,90\nc,a,10\nb,c,90\nc,b,10\nc,d,50\nd,c,5\n"


@pytest.fixture
def votes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("votes.csv").write_text(CLOSE)
    return "votes.csv"


def test_with_many_votes_a_pair_has_its_own_beta_posterior_even_in_a_cycle():
    counts = np.array([[0, 7000, 2000], [3000, 0, 6000], [8000, 4000, 0]])
    preferences = jd.read_preferences(counts, values="counts")
    draws = np.array([preferences.draw(key) for key in range(500)])
    assert stats.kstest(draws[:, 0, 1], stats.beta(7001, 3001).cdf).pvalue > 1e-4
    jd.validate_matrix(draws[0])
    assert_array_equal(preferences.draw(3), draws[3])
    with pytest.raises(jd.InputError, match="values='counts'"):
        jd.read_preferences(jd.instances.cyclic()).draw(0)


def test_inspect_says_how_sure_the_winner_is_and_where_to_vote(votes, capsys):
    assert main(["inspect", votes, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    chances = [arm["condorcet_probability"] for arm in facts["arms"]]
    assert_allclose(chances, [0.6, 0.4, 0, 0], atol=0.06)
    assert {"arms": [0, 1], "wins": [21, 19]} in facts["worth_more_votes"][:3]
    assert facts["unknown_pairs"] == [[0, 3], [1, 3]]
    assert main(["inspect", votes]) == 0
    out = capsys.readouterr().out
    assert f"Condorcet: 'a' {chances[0]:.0%}, 'b' {chances[1]:.0%}" in out
    assert "Condorcet winner: 'a' (with 1 pair unknown)" in out
    assert "'a' against 'b' (21 to 19)" in out
    assert "'a' against 'd' (unknown)" in out


def test_pairs_that_never_met_have_no_colour(votes):
    image = jd.plot_preferences(jd.read_preferences(votes, missing="half")).images[0].get_array()
    assert image.mask.sum() == 4
    pyplot.close("all")


def test_a_file_can_sweep_over_the_posterior(votes):
    table = '[environments.doubt]\ninstance = "posterior"\npreferences = "votes.csv"\nkey = "1..2"'
    table += '\nmissing = "half"'
    Path("sweep.toml").write_text(f'horizon = 10\nobjective = "borda"\n[learners.uniform]\n{table}')
    drawn = read_config(Path("sweep.toml")).environments[1].value
    assert_array_equal(drawn, jd.read_preferences(votes, missing="half").draw(2))


@pytest.mark.filterwarnings("ignore:.*never met")
def test_top_does_not_favour_an_arm_that_won_its_only_duel():
    counts = np.zeros((9, 9))
    counts[:8, :8], counts[8, 4] = 100 * jd.instances.arithmetic(), 1
    preferences = jd.read_preferences(counts, values="counts")
    assert preferences.top(3).names == ("0", "1", "2")


def test_a_subset_keeps_what_the_other_arms_duels_say():
    counts = np.zeros((12, 12))
    counts[2:, 2:] = 200 * expit(np.arange(10) / 3 - np.arange(10)[:, None] / 3)
    counts[0, 2:], counts[2:, 0], counts[1, 2:], counts[2:, 1] = (
        counts[2, 2:],
        counts[2:, 2],
        counts[9, 2:],
        counts[2:, 9],
    )
    whole = jd.read_preferences(counts, values="counts", missing="half")
    part, of_whole = (
        np.array([x.draw(key)[at] for key in range(200)])
        for x, at in ((whole.subset([1, 0]), (1, 0)), (whole, (0, 1)))
    )
    assert part.min() > 0.5
    assert stats.ks_2samp(part, of_whole).pvalue > 1e-4


FAMILIES = {
    "close": (8, 0.2, 0, 30),
    "far apart": (12, 1.5, 0, 5),
    "partly cyclic": (6, 0.5, 0.4, 20),
    "sparse": (12, 0.7, 0.1, 1),
    "unrelated pairs": (4, 0, 1.7, 6),
}
"""The arms, the spread of their strengths, each pair's own noise in the log-odds, and its mean votes."""


def of_family(size, spread, noise, rng):
    strengths, own = spread * rng.normal(size=size), np.triu(noise * rng.normal(size=(size, size)), 1)
    return expit(strengths[:, None] - strengths + own - own.T)


def of_the_prior(rng):
    concentrations, weights = np.transpose(posterior._CONCENTRATIONS)
    wins = rng.choice(concentrations, p=weights / weights.sum()) * of_family(
        6, rng.choice(posterior._SPREADS), 0, rng
    )
    leads = np.triu(rng.beta(wins, wins.T) - 0.5, 1)
    return 0.5 + leads - leads.T


def bands_of(make, votes, logs):
    """For each kind of winner and band of probability: what was said of its arms, and what was true."""
    rng, found = np.random.default_rng(0), []
    for _ in range(logs):
        P = make(rng)
        duels, beaten = np.triu(rng.poisson(votes, P.shape), 1), (P > 0.5).sum(1)
        wins = rng.binomial(duels, P)
        true = [beaten == len(P) - 1, P.sum(1) == P.sum(1).max(), beaten == beaten.max()]
        found.append(
            np.stack([winner_posterior(MatrixPosterior(wins + (duels - wins).T), len(P))[:3], true], 1)
        )
    bands = (
        x[:, np.digitize(x[0], (0.05, 0.3, 0.7)) == band]
        for x in np.concatenate(found, -1)
        for band in range(4)
    )
    return [band for band in bands if band.shape[1] >= 100]


@pytest.mark.slow
def test_the_probabilities_are_calibrated_over_all_kinds_of_matrix(monkeypatch):
    monkeypatch.setattr("jaxduel.data.posterior._DRAWS", 400)
    for said, true in bands_of(of_the_prior, votes=10, logs=1500):
        print(f"{said.mean():.3f} said, {true.mean():.3f} true")
        assert true.mean() == pytest.approx(
            said.mean(), abs=4 * np.sqrt((said * (1 - said)).sum()) / len(said)
        )


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_and_nearly_so_on_each_kind_alone(family, monkeypatch):
    """A few votes cannot tell which kind a log is from."""
    monkeypatch.setattr("jaxduel.data.posterior._DRAWS", 400)
    bands = bands_of(partial(of_family, *FAMILIES[family][:3]), FAMILIES[family][3], logs=400)
    print(miss := max(abs(said.mean() - true.mean()) for said, true in bands))
    assert miss <= 0.15
