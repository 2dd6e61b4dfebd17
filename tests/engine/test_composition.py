"""`simulate` inside a caller's transformations, and on other platforms."""

import subprocess
import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxduel as jd
from tests.helpers import ROOT, every_learner, random_matrix

P = jd.instances.cyclic()


def regret(learner, env, horizon=200):
    return jd.simulate(learner, env, horizon=horizon, seeds=4, record=2, objective="borda").regret


@pytest.mark.slow
def test_vmap_over_instances_and_hyperparameters_equals_a_loop():
    def cell(P, rate):
        return regret(jd.MetaDueling(jd.VersatileDB(learning_rate=rate), m=3), P)

    matrices, rates = jnp.stack([P, random_matrix(4)]), jnp.array([0.5, 1.0, 2.0])
    grid = jax.jit(jax.vmap(jax.vmap(cell, (None, 0)), (0, None)))(matrices, rates)
    assert_allclose(grid, [[cell(one, rate) for rate in rates] for one in matrices], rtol=1e-5)


@pytest.mark.slow
def test_every_constant_of_sa_midex_can_be_batched():
    def cell(x):
        constants = dict.fromkeys(["delta", "explore", "radius", "monitor", "threshold", "eta", "gamma"], x)
        return regret(jd.SAMiDEX(m=3, **constants), P, horizon=500)

    values = jnp.array([0.02, 0.3])
    assert_allclose(jax.vmap(cell)(values), [cell(x) for x in values], rtol=1e-5)


def test_a_grid_of_hyperparameters_and_matrices_compiles_once(compiled):
    def track(state):
        return state.eta

    counts = set()
    for eta, env in [(0.1, P), (0.2, P.T), (0.3, random_matrix(4))]:
        result = jd.simulate(jd.MiDEX(eta=eta), env, horizon=10, seeds=2, objective="borda", track=track)
        counts.add(len(compiled))
        assert_allclose(result.tracked, eta)
    assert len(counts) == 1


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@every_learner
def test_it_lowers_for_accelerators_with_no_callback(learner, platform):
    program = (
        jax.jit(lambda env: regret(learner, env)).trace(P).lower(lowering_platforms=(platform,)).as_text()
    )
    assert "stablehlo.while" in program
    assert "callback" not in program


def test_the_program_needs_no_more_memory_for_a_longer_horizon():
    def scratch(horizon):
        compiled = jax.jit(lambda env: regret(jd.Uniform(), env, horizon)).lower(P).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    assert scratch(10**9) == scratch(1000)


SHARDED = """
import dataclasses, jax, numpy as np, jaxduel as jd
jax.config.update("jax_num_cpu_devices", 2)

def regret(P):
    return jd.simulate(jd.MetaDueling(jd.VersatileDB(), m=3), P[0], horizon=100, seeds=2).regret[None]

matrices = np.stack([jd.instances.cyclic(), jd.instances.arxiv()[:4, :4]])
spec, mesh = jax.P("i"), jax.sharding.Mesh(np.array(jax.devices()), ("i",))
sharded = jax.jit(jax.shard_map(regret, mesh=mesh, in_specs=spec, out_specs=spec))(matrices)
np.testing.assert_allclose(sharded, [regret(P[None])[0] for P in matrices], rtol=1e-5)

second = jax.devices()[1]
prior = jax.device_put(np.ones(2, "float32"), second)

@jd.pytree
@dataclasses.dataclass(frozen=True)
class Biased(jd.Learner):
    init = lambda self, key, num_arms, horizon: 2 * prior
    select = lambda self, state, key: jd.Choice(state.astype(int))
    update = lambda self, state, choice, winner: state
    recommend = lambda self, state: 0

assert jd.simulate(Biased(), matrices[0], horizon=1, seeds=1).state.tolist() == [[2, 2]]
there = jd.simulate(Biased(), jax.device_put(matrices[0], second), horizon=1, seeds=1)
assert (there.regret + 1).devices() == {second}
"""


@pytest.mark.slow
def test_two_devices_under_shard_map_and_for_arrays_that_were_put_on_one():
    finished = subprocess.run([sys.executable, "-c", SHARDED], cwd=ROOT, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


@jd.pytree
@dataclass(frozen=True)
class Drift:
    slope: float

    def __call__(self, t):
        return 0.5 + (jnp.asarray(P) - 0.5) * jnp.cos(self.slope * t)


@pytest.mark.slow
def test_any_callable_pytree_is_an_environment_that_can_be_batched():
    slopes = np.array([0.0, 0.01])
    batched = jax.vmap(lambda slope: regret(jd.Uniform(), Drift(slope)))(slopes)
    assert_allclose(batched[0], regret(jd.Uniform(), P), atol=1e-5)
    assert_allclose(batched[1], regret(jd.Uniform(), Drift(0.01)), atol=1e-5)


@jax.tree_util.register_pytree_node_class
class Fussy:
    """Its leaves must be arrays whenever it is rebuilt."""

    def __init__(self, matrix):
        self.matrix = jnp.asarray(matrix)

    def __call__(self, t):
        return self.matrix

    def tree_flatten(self):
        return (self.matrix,), None

    @classmethod
    def tree_unflatten(cls, _, leaves):
        return cls(*leaves)


@pytest.mark.slow
def test_unusual_pytrees_types_and_settings_give_the_same_runs():
    sure = np.array([[0.5, 1], [0, 0.5]])
    expected = regret(jd.Uniform(), sure, 3)
    assert_allclose(regret(jd.Uniform(), Fussy(sure), 3), expected)
    assert_allclose(regret(jd.Uniform(), jnp.asarray(sure, jnp.bfloat16), 3), expected)
    with jax.disable_jit():
        assert_allclose(regret(jd.Uniform(), sure, 3), expected)
        swept = jd.sweep({"a": jd.Uniform()}, {"b": sure}, horizon=3, seeds=4, record=2, objective="borda")
    assert_allclose(swept.regret[0, 0], expected)
