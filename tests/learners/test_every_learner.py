"""What holds for every built-in learner. Each case compiles several programs, so all are slow."""

import jax
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.learners.catalogue import CATALOGUE
from tests.helpers import LEARNERS, assert_same_mean

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* (explores|assumes) ")]

# Constants at which a short run drops arms.
EAGER = {"savage": {"delta": 1.0}, "interleaved-filter": {"radius": 0.1}, "beat-the-mean": {"radius": 0.1}}
BUILT_IN = {name: entry.make(**EAGER.get(name, {})) for name, entry in CATALOGUE.items()}
WRAPPED = {f"{name} in slots": learner for name, learner in LEARNERS.items()} | {
    f"batched {name}": jd.Batched(BUILT_IN[name], 9)
    for name in ("rmed2", "interleaved-filter", "beat-the-mean")
}
P = 0.5 + 0.15 * (np.arange(4) - np.arange(4)[:, None])


def regret(learner, matrix, key):
    """[rounds, seeds]. A bias in ties shows most in the first rounds."""
    return np.asarray(
        jd.simulate(learner, matrix, horizon=1000, seeds=512, key=key, record=[1, 4, 30]).regret
    ).T


@pytest.mark.parametrize("name", BUILT_IN | WRAPPED)
@pytest.mark.optimise("none")
def test_it_passes_check_learner(name):
    jd.check_learner((BUILT_IN | WRAPPED)[name])


@pytest.mark.parametrize("name", BUILT_IN)
def test_labels_do_not_matter_and_meta_dueling_only_rescales(name):
    learner = BUILT_IN[name]
    # SA-MiDEX's first stage, as printed, plays the pairs in the order of their labels.
    first = -1 if name.startswith("sa-midex") else 0
    for one, other in list(zip(regret(learner, P, 0), regret(learner, P[::-1, ::-1], 1), strict=True))[
        first:
    ]:
        assert_same_mean(one, other, slack=0.005 if first else 0)

    alone = regret(learner, jd.rescaled_matrix(P, 4), 2)[-1]
    for m in (3, 4):
        assert_same_mean(regret(jd.MetaDueling(learner, m=m), P, m)[-1], 1.5 * alone, slack=1e-5)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.optimise("none")
def test_it_lowers_for_accelerators(name):
    program = jax.jit(lambda matrix: jd.simulate(BUILT_IN[name], matrix, horizon=100, seeds=4).regret).trace(
        P
    )
    assert "callback" not in program.lower(lowering_platforms=("cuda", "tpu")).as_text()
