"""An option that XLA does not know is dropped, and the loop is then slow with no other sign."""

import os
import subprocess
import sys

import jax
import pytest

from jaxduel.engine.fast.cpu import options
from jaxduel.engine.fast.self_check import NEWEST_TESTED_JAX

pytestmark = pytest.mark.skipif(
    jax.default_backend() != "cpu" or jax.__version_info__ > NEWEST_TESTED_JAX,
    reason="The options are for the CPU compilers of the tested versions of JAX",
)


@pytest.mark.parametrize("chosen", [options.FOR_LOOPS, options.WITHOUT_OPTIMISATION])
def test_xla_knows_every_option(chosen):
    assert options.known(chosen | {"xla_no_such_option": True}) == chosen


def test_xla_has_every_pass_that_we_disable():
    """XLA accepts any name in the list of passes to disable, so this reads its log of the passes it runs."""
    code = "import jax; jax.jit(lambda x: jax.lax.fori_loop(0, x, lambda i, y: y * 3, x))(2)"
    variables = {"TF_CPP_MIN_LOG_LEVEL": "0", "TF_CPP_VMODULE": "hlo_pass_pipeline=1"}
    variables["JAX_ENABLE_COMPILATION_CACHE"] = "0"
    finished = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True, check=True
    )
    words = set(finished.stderr.split())
    assert [name for name in options.DISABLED_PASSES if name not in words] == []
