"""Results, preferences and fits print in a few lines, whatever their leaves are."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.models.expected_regret import RegretGradient
from jaxduel.models.fit import Fit
from jaxduel.models.worst_case import WorstCase

RESULT = jd.Result(
    rounds=np.array([10, 2000], np.int32),
    regret=np.array([[1, 2], [3, 6]], np.float32),
    state={"wins": np.zeros((2, 50, 50))},
    counts=None,
    tracked=None,
    objective="borda",
)
PREFERENCES = jd.Preferences(
    np.array([[0.5, 0.2, 0.5], [0.8, 0.5, 0.6], [0.5, 0.4, 0.5]]),
    ("a\n\x1b[2J", "b", "c"),
    missing=np.fliplr(np.diag([True, False, True])),
    notes=("one",),
)
FIT = Fit(
    model=jd.BradleyTerry(np.zeros(3)),
    log_likelihood=np.float32(-12.5),
    converged=np.False_,
    steps=np.int32(1),
    groups=np.array([0, 0, 2]),
)
GRADIENT = RegretGradient(
    regret=np.float32(4), regret_error=np.float32(0.5), gradient=1.0, gradient_error=1.0
)
WORST = WorstCase(model=FIT.model, regret=np.array([1.0, 2, 3]))
HEADLINES = [
    (RESULT, ["2 runs of 2,000 rounds", "borda regret: mean 4, standard error 2", "regret: float32[2, 2]"]),
    (replace(RESULT, regret=np.array([[1, np.nan], [1, 2]])), ["mean nan (1 run with NaN)"]),
    (replace(RESULT, regret=np.ones((1, 2))), ["1 run of", "mean 1\n"]),
    (PREFERENCES, ["3 arms", r"'b', 'c', 'a\n\x1b[2J'", "1 pair never met", "1 note"]),
    (FIT, ["BradleyTerry on 3 arms in 2 groups", "Not converged after 1 step, log-likelihood -12.5"]),
    (GRADIENT, ["mean regret 4, standard error 0.5"]),
    (WORST, ["from 1 to 3 in 3 steps"]),
]


@pytest.mark.parametrize(("value", "phrases"), HEADLINES)
def test_the_headlines(value, phrases):
    assert str(value) == repr(value)
    assert [phrase for phrase in phrases if phrase not in str(value)] == []
    assert len(str(value).splitlines()) <= 5


@pytest.mark.parametrize("value", [RESULT, PREFERENCES, FIT, GRADIENT, WORST], ids=lambda x: type(x).__name__)
def test_other_leaves_leave_out_the_headlines(value):
    texts = []
    shapes = jax.eval_shape(lambda traced: texts.append(repr(traced)) or traced, value)
    others = [np.shape, lambda x: np.stack([x, x]), lambda _: None, lambda _: object()]
    texts += [repr(shapes), *(repr(jax.tree.map(other, value)) for other in others)]
    assert {text.splitlines()[0] for text in texts} == {type(value).__name__}
