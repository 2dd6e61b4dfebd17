"""Cells that share a batch against `simulate`, which gives each its own."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.engine.fast import Driver, loop
from jaxduel.engine.fast.batching import Batching
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.sweeps.batch import Batch
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import make_plan
from jaxduel.sweeps.request import make_request
from tests.helpers import random_matrix

slow = pytest.mark.slow


def assert_each_cell_is_simulate(learners, environments, **options):
    learners, environments = (dict(enumerate(side)) for side in (learners, environments))
    options = {"horizon": 130, "seeds": 3, "key": 5, "record": 3} | options
    (program,) = make_plan(make_request(learners, environments, **options), this_machine()).programs
    assert len(program.batches[0]) > 1
    results = jd.sweep(learners, environments, **options)
    for i, j in np.ndindex(len(learners), len(environments)):
        alone = jd.simulate(learners[i], environments[j], **options)
        assert_allclose(results.regret[i, j], alone.regret, 1e-5, 1e-4)
        assert_array_equal(results.recommended[i, j], jax.vmap(learners[i].recommend)(alone.state))
    return results


def switching(seed):
    return jd.Switching([random_matrix(4, seed), random_matrix(4, 9 - seed)], after=[20 + 30 * seed])


def drifting(seed):
    return jd.adversaries.Drifting(random_matrix(4, seed), random_matrix(4, 9), over=50 + seed)


@pytest.mark.parametrize(
    ("make", "objective", "batching"),
    [
        (switching, "borda", None),
        (switching, "static", Batching),
        pytest.param(drifting, "copeland", None, marks=slow),
        pytest.param(drifting, "dynamic-borda", Batching, marks=slow),
    ],
)
@pytest.mark.slow
def test_settings_and_changing_environments(make, objective, batching, monkeypatch):
    if batching:
        monkeypatch.setattr(loop, "batching_on", lambda _, traced: batching(traced))
    learners = [jd.MetaDueling(jd.RUCB(alpha=alpha), m=3) for alpha in (0.1, 2.0)]
    assert_each_cell_is_simulate(learners, map(make, range(3)), objective=objective)


def test_blocks_that_were_saved_at_different_rounds_end_as_they_would_have():
    learners = {alpha: jd.MetaDueling(jd.RUCB(alpha=alpha), m=3) for alpha in (0.1, 2.0)}
    environments = {seed: switching(seed) for seed in range(3)}
    plan = make_plan(
        make_request(learners, environments, horizon=130, seeds=3, objective="borda"), this_machine()
    )
    (program,) = plan.programs
    blocks, player = program.blocks, Driver(program.spec, jax.devices()[0])
    straight, resumed = (Batch(plan.request, player, blocks) for _ in range(2))
    saved = []
    for block in blocks:
        straight.advance(17)
        saved.append(straight.checkpoints()[block])
    assert resumed.resume(saved) == 3 * 17 * (1 + 2 + 3 + 4 + 5 + 6)
    for batch in (straight, resumed):
        while batch.round < 130:
            batch.advance(40)
    jax.tree.map(assert_array_equal, resumed.results(), straight.results())


@slow
def test_each_run_is_shown_its_own_features():
    environments = [jd.Contextual.random(key, 4, 2) for key in range(3)]
    assert_each_cell_is_simulate([jd.MaxInP(dimension=2)], environments, objective="utility")


@slow
def test_schedules_and_plackett_luce():
    learners = [jd.Scheduled(jd.Uniform(m=4), 2 + (np.arange(130) // n) % 3) for n in (1, 7)]
    options = {"objective": "borda", "choice_model": "plackett-luce"}
    assert_each_cell_is_simulate(learners, [random_matrix(4, seed) for seed in (0, 1)], **options)


@jd.pytree
@dataclass(frozen=True)
class Loyal(jd.Learner):
    """Its fields are a key and a weakly typed number, and its state holds both as they are."""

    key: jax.Array
    rate: float

    def init(self, key, num_arms, horizon):
        return {"key": self.key, "rate": self.rate, "half": jnp.ones(num_arms, jnp.float16)}

    def select(self, state, key):
        return jd.Choice(jnp.full(2, self.recommend(state)))

    def update(self, state, choice, winner):
        half = state["half"] * self.rate
        assert half.dtype == jnp.float16
        return state | {"half": half}

    def recommend(self, state):
        return jax.random.randint(state["key"], (), 0, len(state["half"]))


def test_many_instances_each_have_their_own_winner():
    matrices = np.stack([jd.instances.random_bradley_terry(key, 3) for key in range(70)])
    learners = {key: Loyal(jax.random.key(key), 0.5 + key) for key in range(3)}
    results = jd.sweep(learners, dict(enumerate(matrices)), horizon=10, seeds=2, record=1)
    winners = matrices.min(-1).argmax(-1)
    arms = [int(jax.random.randint(one.key, (), 0, 3)) for one in learners.values()]
    assert len(set(arms)) > 1
    for at, arm in enumerate(arms):
        assert_allclose(results.regret[at, :, 1, 0], 10 * (matrices[range(70), winners, arm] - 0.5), 1e-5)
        assert_array_equal(results.found_winner[at, :, 0], winners == arm)


def test_one_bad_instance_among_many_is_named():
    matrices = {f"good {i}": np.full((3, 3), 0.5) for i in range(69)}
    cycle = np.array([[0.5, 1, 0], [0, 0.5, 1], [1, 0, 0.5]])
    with pytest.raises(jd.InputError, match="In 'cycle': No arm beats every other"):
        jd.sweep({"a": jd.Uniform()}, matrices | {"cycle": cycle}, horizon=10)


@slow
@pytest.mark.filterwarnings("ignore:.* (explores|assumes) ", "ignore:.*counts the winner")
@pytest.mark.parametrize("name", CATALOGUE)
def test_sharing_a_batch_changes_no_learners_runs(name):
    matrices = [jd.instances.random_bradley_terry(key, 8) for key in range(4)]
    assert_each_cell_is_simulate([find_learner(name, 3)], matrices, horizon=1000, seeds=64)
