"""Linear algebra over many runs at once, which can leave all of XLA's threads waiting for each other."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxduel.engine.fast.cpu.jax_0_10 import without_batched_lapack
from tests.helpers import ROOT

ROOTS = np.random.default_rng(0).normal(size=(2, 3, 4, 4)).astype(np.float32)
STACK = ROOTS @ ROOTS.mT + np.eye(4, dtype=np.float32)

INVERTING = """
import jax, jax.numpy as jnp, jaxduel as jd
from tests.authors import with_methods

learner = with_methods(
    init=lambda _, key, *__: list(jnp.eye(48) + jax.random.uniform(key, (3, 48, 48)) / 1000),
    select=lambda _, state, __: jd.Choice(jnp.array([0, (sum(state)[0, 0] > 0).astype(int)])),
    update=lambda _, state, *__: list(map(jnp.linalg.inv, state)),
    recommend=lambda *_: jnp.int32(0),
)
P, options = jnp.array([[0.5, 0.7], [0.3, 0.5]]), {"horizon": 20, "seeds": 128}
print(jd.simulate(learner, P, **options).regret[:, -1].mean())
print(jd.sweep({"a": learner}, {"b": P}, **options).regret[..., -1].values.mean())
print(jax.jit(lambda P: jd.expected_regret(learner, P, **options))(P))
print(jax.value_and_grad(lambda P: jd.expected_regret(learner, P, **options))(P)[0])
"""


@pytest.mark.parametrize(
    "routine",
    [
        lambda library, x: library.linalg.inv(x),
        lambda library, x: library.linalg.cholesky(x),
        lambda library, x: library.linalg.eigvalsh(x),
        lambda library, x: library.linalg.svdvals(x),
        lambda library, x: abs(library.linalg.qr(x).Q),
    ],
    ids=["inv", "cholesky", "eigh", "svd", "qr"],
)
def test_no_call_gets_a_stack_and_the_values_are_numpys(routine):
    def in_a_branch(x):
        return jax.lax.cond(x.sum() > 0, lambda: routine(jnp, x), lambda: -routine(jnp, x))

    program = jax.jit(without_batched_lapack(in_a_branch))
    np.testing.assert_allclose(program(STACK), routine(np, STACK), rtol=1e-4, atol=1e-5)
    calls = [line for line in program.lower(STACK).as_text().splitlines() if "@lapack_" in line]
    assert calls
    assert jax.__version_info__ >= (0, 12) or not any("3x4x4x" in line for line in calls)


@pytest.mark.slow
def test_a_learner_that_inverts_matrices_comes_to_an_end():
    two_threads = os.environ | {"PJRT_NPROC": "2"}
    printed = subprocess.check_output(
        [sys.executable, "-c", INVERTING], cwd=ROOT, env=two_threads, timeout=300
    )
    np.testing.assert_allclose(np.array(printed.split(), float), [20 * 0.2 / 2] * 4, rtol=1e-4)
