from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import jaxduel as jd

RESULT = jd.Result(
    rounds=np.array([10, 20]),
    regret=np.array([[1.0, 2.0], [3.0, 6.0]]),
    state=None,
    counts=None,
    tracked=None,
    objective="borda",
)


def test_it_draws_the_mean_and_its_band_on_the_given_axes():
    ax = Figure().subplots()
    assert jd.plot_regret({"a": RESULT}, ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[10, 2], [20, 4]]
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(4 + 2 * 12.706, rel=1e-4)
    assert ax.get_ylabel() == "Borda regret"


def test_it_makes_axes_for_a_lone_result():
    ax = jd.plot_regret(RESULT)
    pyplot.close(ax.figure)
    assert len(ax.lines) == 1
    assert ax.get_legend() is None


def test_labels_are_shown_as_typed():
    ax = jd.plot_regret({"_hidden": RESULT, r"$5 \frac or $6": RESULT}, Figure().subplots())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({}, "what simulate or sweep returns"),
        ({"a": RESULT.regret[0]}, r"results\['a'\] is a ndarray"),
        (replace(RESULT, regret=np.zeros((3, 2, 2))), "one cell of the grid"),
    ],
)
def test_anything_else_is_refused(results, message):
    with pytest.raises(jd.InputError, match=message):
        jd.plot_regret(results)


def test_bounds_are_drawn_at_the_recorded_rounds_and_rates_are_marked():
    bounds = [jd.bounds.condorcet_adversarial(10), jd.bounds.borda_adversarial_lower_rate(10)]
    _, bound, rate = jd.plot_regret(RESULT, Figure().subplots(), bounds=bounds).lines
    np.testing.assert_allclose(bound.get_xydata(), [[10, 41], [20, 4 * 200**0.5 + 1]])
    assert (bound.get_label(), rate.get_label()) == (
        "Adversarial bound",
        "Adversarial lower bound (rate only)",
    )


def test_a_bound_must_be_made_before_it_is_drawn():
    with pytest.raises(jd.InputError, match="bounds must come from"):
        jd.plot_regret(RESULT, Figure().subplots(), bounds=jd.bounds.condorcet_adversarial)


def test_quantiles_replace_the_mean_and_its_interval():
    result = replace(RESULT, regret=np.array([[0.0, 0], [1, 2], [9, 10]]))
    ax = jd.plot_regret(result, Figure().subplots(), quantiles=(0.25, 1))
    assert ax.lines[0].get_ydata().tolist() == [1, 2]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {0.5, 1, 9, 10}
    with pytest.raises(jd.InputError, match="between 0 and 1"):
        result.quantile(95)
