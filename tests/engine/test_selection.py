"""Choosing an engine, and doing without the fast one. What happens on first use needs a new process."""

import json
import os
import subprocess
import sys
from concurrent.futures import CancelledError

import jax
import numpy as np
import pytest
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

import jaxduel as jd
from jaxduel.engine.selection import on_engine
from tests.authors import with_methods
from tests.helpers import ROOT, assert_same_trees

P = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
SMALL = {"horizon": 30, "seeds": 3, "record": 3}

SCRIPT = """
import json, sys, warnings
import jax, numpy as np, jaxduel as jd
from tests.authors import with_methods
P = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
MINE, SMALL = with_methods(), dict(horizon=30, seeds=3, record=3)
def regret(**options):
    return jd.simulate(MINE, P, **SMALL, **options).regret
def is_loaded():
    return "jaxduel.engine.fast" in sys.modules
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    exec(sys.argv[1])
print(json.dumps([np.asarray(found).tolist(), [str(one.message) for one in caught]]))
"""


def in_new_process(code, **variables):
    """Checks that the code's `found` is the right regret, and returns its warnings."""
    line, env = [sys.executable, "-c", SCRIPT, code], os.environ | variables
    finished = subprocess.run(line, cwd=ROOT, env=env, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    found, warnings = json.loads(finished.stdout.splitlines()[-1])
    np.testing.assert_allclose(found, jd.simulate(with_methods(), P, **SMALL).regret, 1e-5)
    return warnings


def test_the_argument_the_flag_and_the_variable_never_import_the_fast_engine(tmp_path):
    code = f"""
import os
from jaxduel.cli.main import main
regret(engine="plain")
jd.sweep({{"a": MINE}}, {{"b": P}}, engine="plain", **SMALL)
command = "run --learner uniform --horizon 9 --seeds 2 --engine plain --out"
assert not main([*command.split(), {str(tmp_path)!r}])
os.environ["JAXDUEL_ENGINE"] = "plain"
found = regret()
assert not is_loaded()
"""
    assert in_new_process(code) == []


@pytest.mark.slow
def test_if_it_cannot_be_imported_everything_works_after_one_warning(tmp_path):
    code = f"""
sys.modules["jaxduel.engine.fast"] = None
regret()
for _ in range(2):
    found = jd.sweep({{"a": MINE}}, {{"b": P}}, out={str(tmp_path / "out")!r}, **SMALL).regret[0, 0]
assert np.isfinite(jd.regret_gradient(MINE, P, horizon=5, seeds=2).gradient).all()
"""
    (warning,) = in_new_process(code)
    assert "The fast engine cannot be used" in warning
    assert 'engine="plain"' in warning


AS_IF_NEWER = """
from jaxduel.engine.fast import self_check
from jaxduel.engine.fast.cpu import threefry, vmap_last_axis
self_check.NEWEST_TESTED_JAX = (0, 1)
{damage}
found = jax.jit(regret)()
"""


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        pytest.param("", None, marks=pytest.mark.slow),
        ("threefry._PARITY = np.uint32(1)", "its random bits differ"),
        pytest.param(
            "vmap_last_axis._stored_key = lambda key, store: threefry.Key(*key[::-1])",
            "a short run differs",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["sound", "bits", "run"],
)
def test_on_an_untested_jax_it_is_checked_first_even_inside_jit(damage, reason):
    warnings = in_new_process(AS_IF_NEWER.format(damage=damage))
    assert [reason in one for one in warnings] == ([] if reason is None else [True])


def only_batched_on_the_first_axis():
    """Returns an identity operation that `vmap` can batch, and the fast engine cannot."""

    def batched(arguments, axes):
        if axes[0] != 0:
            raise NotImplementedError("The runs must come first.")
        return primitive.bind(*arguments), 0

    primitive = Primitive("awkward")
    primitive.def_abstract_eval(lambda x: x)
    mlir.register_lowering(primitive, lambda _, x: [x])
    batching.primitive_batchers[primitive] = batched
    return primitive.bind


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="Only a CPU has the runs on the last axis")
def test_a_program_that_only_the_plain_engine_can_run_gets_one_warning_a_call():
    awkward, sound = only_batched_on_the_first_axis(), with_methods()
    learner = with_methods(update=lambda _, *given: sound.update(*given) + 0 * awkward(given[0] + 1))
    expected = jd.simulate(sound, P, **SMALL)
    with pytest.warns(UserWarning, match="failed on this program .*The runs must come first") as caught:
        assert_same_trees(jd.simulate(learner, P, **SMALL), expected)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="failed on this program") as caught:
        results = jd.sweep({"a": learner}, {"b": P, "c": P}, **SMALL | {"seeds": 150})
    assert len(caught) == 1
    np.testing.assert_allclose(results.regret[0, 1, :3], expected.regret, 1e-5)


def test_an_unknown_engine_is_refused(monkeypatch):
    for call in (jd.simulate, jd.identify):
        with pytest.raises(jd.InputError, match="""engine must be "auto" or "plain", not 'fast'"""):
            call(jd.RUCB(), P, horizon=1, engine="fast")
    monkeypatch.setenv("JAXDUEL_ENGINE", "slow")
    with pytest.raises(jd.InputError, match="variable JAXDUEL_ENGINE must be"):
        jd.sweep({"a": jd.RUCB()}, {"b": P}, horizon=1)


def test_importing_the_fast_engine_makes_jax_forget_nothing():
    code = """
import jax, jaxduel
double = jax.jit(lambda x: 2 * x)
double(1)
import jaxduel.engine.fast
with jax.no_tracing():
    double(1)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_cancelled_work_is_not_done_again_on_the_plain_engine():
    def cancelled(_):
        raise CancelledError

    with pytest.raises(CancelledError):
        on_engine(cancelled, lambda: pytest.fail("The plain engine was called"))
