"""Studies that order many arms: scores, features and open questions."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import jaxduel as jd
from tests.learners.model_based import plain

NAMES = list("abcdef")
RANKER = jd.ModelBased(jd.beliefs.Independent(2.0), jd.rules.InfoGain())
LINEAR = jd.ModelBased(jd.beliefs.Linear(2), jd.rules.MaxInP())
X = np.random.default_rng(0).normal(size=(7, 2))


def test_scores_are_those_of_a_plain_version_with_ties_and_late_answers(tmp_path):
    factors, duels = 2 ** np.arange(-3, 3.5, 0.5), []
    with jd.Study(NAMES, RANKER, path=tmp_path) as study:
        for number, question in enumerate(reversed([study.ask() for _ in range(70)])):
            is_tie = number % 3 == 0
            study.tie(question) if is_tie else study.tell(question, min(question.arms))
            first, second = np.eye(6)[sorted(map(NAMES.index, question.arms))]
            duels.append((first - second, 0.5 if is_tie else 1))

    def with_scale(factor):
        weight, mean, covariance = np.exp(-(np.log(factor) ** 2) / 2), np.zeros(6), 4 * factor**2 * np.eye(6)
        for z, outcome in duels:
            p = expit(z @ mean / np.sqrt(1 + np.pi * z @ covariance @ z / 8))
            weight *= p**outcome * (1 - p) ** (1 - outcome)
            mean, covariance = plain.update(mean, covariance, z, outcome)
        centre = np.eye(6) - 1 / 6
        return weight, (mean, np.diag(centre @ covariance @ centre) + mean**2)

    weights, moments = zip(*map(with_scale, factors), strict=True)
    (mean, square), scores = np.average(moments, 0, weights), study.scores(0.9)
    assert scores.index.tolist() == [NAMES[arm] for arm in np.argsort(-mean)]
    assert scores.index[0] == study.best
    margins = 1.644854 * np.sqrt(square - mean**2)
    assert_allclose(scores.loc[NAMES].T, [mean, mean - margins, mean + margins], atol=1e-4)
    with jd.Study.open(tmp_path) as again:
        assert_allclose(again.scores(0.9), scores, atol=1e-6)


@pytest.mark.parametrize("rule", [jd.rules.InfoGain(), jd.rules.Challenger()], ids=str)
def test_open_questions_differ_and_are_spread_over_the_arms(rule):
    study = jd.Study(NAMES, jd.ModelBased(RANKER.belief, rule))
    asked = [frozenset(study.ask().arms) for _ in range(16)]
    assert frozenset().union(*asked[:3]) == set(NAMES)
    assert len(set(asked[:15])) == 15  # Only then, with every pair open, is one asked again.


def test_earlier_votes_count_with_their_ties():
    votes = pandas.DataFrame({"model_a": ["a", "c"], "model_b": ["b", "d"], "winner": ["model_a", "tie"]})
    scores = jd.Study(NAMES, RANKER, start_from=votes).scores()
    widths = scores.high - scores.low
    assert 0.5 < scores.score["a"] == pytest.approx(-scores.score["b"])
    assert scores.score["c"] == pytest.approx(0, abs=1e-9)
    assert widths["c"] < widths["e"] - 0.5


def test_features_are_kept_and_score_an_arm_that_never_played(tmp_path):
    by_name = pandas.DataFrame(X[:6], NAMES).iloc[::-1]
    with jd.Study(NAMES, LINEAR, features=by_name, path=tmp_path) as study:
        for _ in range(10):
            question = study.ask()
            study.tell(question, max(question.arms, key=lambda name: X[NAMES.index(name), 0]))
        with pytest.raises(jd.InputError, match="has 2 features"):
            study.add("g")
        study.add("g", features=[9, 0])
    with jd.Study.open(tmp_path) as again:
        assert again.best == study.best == "g"
        assert_allclose(again.scores(), study.scores(), atol=1e-5)
    assert jd.read_preferences(tmp_path, missing="half").counts.sum() == 10


@pytest.mark.parametrize(
    ("learner", "features", "message"),
    [
        (RANKER, X[:6], "ignores features"),
        (None, X[:6], "ignores features"),
        (LINEAR, None, "has no features"),
        (jd.LinearTS(dimension=2), None, "has no features"),
        (LINEAR, X, r"give \[6, d\]"),
        (LINEAR, np.ones((6, 3)), "set dimension=3"),
        (LINEAR, X[:6] * 1e40, "NaN or infinity"),
        (LINEAR, pandas.DataFrame(X[:6]), "no features for 'a'"),
    ],
)
def test_features_that_do_not_fit_are_refused(learner, features, message, tmp_path):
    with pytest.raises(jd.InputError, match=message):
        jd.Study(NAMES, learner, features=features, path=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_other_learners_get_a_bradley_terry_fit():
    """With many votes, the difference of two arms is the log odds, with the usual standard error."""
    votes = pandas.DataFrame({"winner": ["a"] * 3000 + ["b"] * 1000, "loser": ["b"] * 3000 + ["a"] * 1000})
    score, low, _ = jd.Study(["a", "b"], start_from=votes).scores().loc["a"]
    assert 2 * score == pytest.approx(np.log(3), abs=0.005)
    assert 2 * (score - low) == pytest.approx(1.96 * np.sqrt(1 / 3000 + 1 / 1000), rel=0.01)


def test_the_plot_has_each_arms_interval_and_name():
    scores = pandas.DataFrame({"score": [1, -1], "low": [0, -3], "high": [2, 1]}, ["$a$", "b"])
    ax = jd.plot_scores(scores)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$a\$", "b"]
    assert_allclose(ax.collections[0].get_segments(), [[[0, 0], [2, 0]], [[-3, 1], [1, 1]]])
    with pytest.raises(jd.InputError, match=r"study\.scores"):
        jd.plot_scores(scores.score)


@pytest.mark.slow
@pytest.mark.parametrize("spread", [1, 2])
@pytest.mark.parametrize("learner", [RANKER, jd.Uniform()], ids=["info-gain", "uniform"])
def test_the_intervals_cover_the_true_scores(learner, spread):
    names, covered = list(map(str, range(100))), []
    for seed in range(8):
        rng, study = np.random.default_rng(seed), jd.Study(names, learner, key=seed)
        truth = spread * rng.normal(size=100)
        for _ in range(1000):
            first, second = (question := study.ask()).arms
            study.tell(
                question, first if rng.random() < expit(truth[int(first)] - truth[int(second)]) else second
            )
        scores = study.scores().loc[names]
        covered.append((scores.low < truth - truth.mean()) & (truth - truth.mean() < scores.high))
    print(f"Coverage: {np.mean(covered):.3f}")
    assert 0.90 <= np.mean(covered) <= 0.98
