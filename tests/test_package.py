import os
import subprocess
import sys

import jaxduel as jd
from tests.helpers import ROOT

IMPORT = """
import sys, jax
from jax._src import xla_bridge
settings = dict(jax.config.values)
import jaxduel
assert dict(jax.config.values) == settings
assert not xla_bridge.backends_are_initialized()
assert not {"matplotlib", "pandas"} & set(sys.modules)
"""


def python(*arguments, **variables):
    finished = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=os.environ | variables, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def test_importing_changes_no_setting_and_starts_nothing():
    python("-c", IMPORT)


def test_help_starts_no_backend():
    assert "sweep" in python("-m", "jaxduel", "--help", JAX_PLATFORMS="one-that-cannot-start")


def test_every_public_name_is_documented():
    assert [name for name in jd.__all__ if not getattr(jd, name).__doc__] == []
