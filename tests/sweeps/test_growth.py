"""A folder that is worked in gives what an empty one would, and plays only what it lacks."""

import importlib
import json
import shutil
import sys
import types
import warnings

import jax
import numpy as np
import pytest
import xarray
from jax.example_libraries.optimizers import piecewise_constant

import jaxduel as jd
from jaxduel.provenance.digests import of_source
from jaxduel.provenance.trace_hashes import TraceHash
from jaxduel.sweeps import revision
from tests.authors import scripted, with_methods
from tests.helpers import ROOT
from tests.storage.stored_learner import stored_sweep
from tests.sweeps.small import OPTIONS, P, small_sweep

T, FIXTURES = OPTIONS["horizon"], ROOT / "tests/storage/fixtures"
HASH_JAXPRS = revision.hash_jaxprs
MINE = """
from dataclasses import dataclass
import jax, jax.numpy as jnp, jaxduel as jd
import my_helpers

@jd.pytree
@dataclass(frozen=True)
class Mine(jd.Learner):
    def init(self, key, num_arms, horizon):
        return jnp.zeros(num_arms), 0

    def select(self, state, key):
        noise = jax.random.normal(key, (2, len(state[0])))
        return jd.Choice(jnp.argmax(state[0][None] + my_helpers.spread(state[1]) * noise, 1))

    def update(self, state, choice, winner):
        return state[0].at[choice.arms[winner]].add(1).at[choice.arms[1 - winner]].add(-1), state[1] + 1

    def recommend(self, state):
        return jnp.argmax(state[0])
"""
HELPERS = """
import jax
SETTINGS = {"scale": 30.0}

@jax.jit
def spread(t):
    return SETTINGS["scale"] / (1 + t / 100)
"""


class Desk:
    """A researcher's files, and the folder that they sweep into."""

    def __init__(self, path, played):
        self.path, self.out, self.played = path, path / "out", played
        for name, text in (("my_helpers", HELPERS), ("my_learner", MINE)):
            (path / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        text = (self.path / f"{name}.py").read_text()
        assert old in text
        (self.path / f"{name}.py").write_text(text.replace(old, new))
        importlib.reload(sys.modules[name])

    def sweep(self, others=None, environments=None, **options):
        """The results, which must equal a fresh sweep's, the runs that were played, and what was said."""
        learners = {"mine": jd.MetaDueling(importlib.import_module("my_learner").Mine(), m=3)} | (
            others or {}
        )
        arguments = learners, environments or {"first": P}
        self.played.clear()
        with warnings.catch_warnings(record=True, action="always") as caught:
            results = jd.sweep(*arguments, out=self.out, **OPTIONS | options)
        runs = sum(self.played) / T
        jax.clear_caches()
        xarray.testing.assert_equal(results, jd.sweep(*arguments, **OPTIONS | options))
        xarray.testing.assert_equal(results, jd.load_results(self.out))
        return results, runs, " ".join(str(one.message) for one in caught)


@pytest.fixture
def desk(tmp_path, played, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield Desk(tmp_path, played)
    for name in ("my_learner", "my_helpers"):
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_a_month_in_one_folder(desk):
    uniform = {"uniform": jd.Uniform(m=3)}
    first, *rest = desk.sweep(uniform)
    assert rest == [10, ""]

    desk.edit(
        "my_learner", "        noise =", '        """Two draws."""\n        # Why not?\n        noise ='
    )
    assert desk.sweep(uniform)[1:] == (0, "")
    assert not list(desk.out.glob("superseded*"))

    desk.edit("my_learner", "add(-1)", "add(-2)")
    second, *rest = desk.sweep(uniform)
    assert rest == [5, "Playing again 'mine' on 'first', since the code of 'mine' has changed (Mine.update)."]

    desk.edit("my_helpers", "t / 100", "2 * t / 100")
    third, runs, said = desk.sweep(uniform)
    assert (runs, said[-9:]) == (5, "(spread).")
    assert len({one.regret[0].sum().item() for one in (first, second, third)}) == 3

    more = uniform | {"MiDEX": jd.MiDEX(m=3)}
    assert desk.sweep(more)[1:] == (5, "")
    assert desk.sweep(more, seeds=8)[1:] == (3 * 3, "")
    assert desk.sweep(seeds=2)[1:] == (0, "")
    assert desk.sweep(more, seeds=8)[1:] == (0, "")

    desk.edit("my_helpers", "2 * t / 100", "t / 100")
    _, runs, said = desk.sweep()
    assert (runs, said[:28]) == (0, "Going back to stored runs of")
    for number, earlier in enumerate((first, second, third), 1):
        xarray.testing.assert_equal(jd.load_results(desk.out / f"superseded-{number}.nc"), earlier)


@pytest.mark.slow
def test_a_change_inside_a_variable_and_an_edited_environment_are_seen(desk):
    def flipping(t):
        return jax.numpy.where(t > after[0], P.T, P)

    after = [100]
    environments = {"first": P, "flip": flipping}
    desk.sweep(None, environments)
    after[0] = 400
    assert desk.sweep(None, environments)[1:] == (
        5,
        "Playing again 'mine' on 'flip', since the code of 'flip' has changed (after).",
    )
    sys.modules["my_helpers"].SETTINGS["scale"] = 3.0
    _, runs, said = desk.sweep(None, environments)
    assert (runs, said[-11:]) == (10, "(SETTINGS).")


@pytest.mark.slow
def test_an_upgrade_keeps_the_runs_unless_the_users_code_has_changed_too(desk, monkeypatch):
    desk.sweep()
    upgrade(monkeypatch, "98")
    desk.edit("my_helpers", "def spread(t):", 'def spread(t):  # A comment.\n    """A docstring."""')
    assert desk.sweep()[1:] == (0, "")
    upgrade(monkeypatch, "99")
    desk.edit("my_helpers", "30.0", "20.0")
    assert desk.sweep()[1] == 5


@pytest.mark.slow
def test_code_behind_a_callback_is_checked_by_its_source_and_what_only_reports_is_not(tmp_path, played):
    calls, scope = [], {"np": np}

    def reporting(t):
        jax.debug.callback(calls.append, t)
        return [0, 1]

    def run(arms):
        exec(f"def hidden(t): return np.int32({arms})", scope)
        hidden, like = scope["hidden"], np.zeros(2, np.int32)
        opaque = scripted(lambda t: jax.pure_callback(hidden, like, t, vmap_method="sequential"))
        played.clear()
        with warnings.catch_warnings(action="ignore"):
            jd.sweep({"a": opaque, "b": scripted(reporting)}, {"c": P}, horizon=4, seeds=1, out=tmp_path)
        return sum(played) // 4

    assert [run([0, 1]), run([0, 1]), run([0, 2])] == [2, 0, 1]


@pytest.mark.parametrize("deleted", ["nothing", "blocks", "blocks sweep.json"])
def test_grids_grow_and_shrink_whatever_has_been_deleted(tmp_path, played, deleted):
    def runs_of(**options):
        played.clear()
        results, runs = small_sweep(out=tmp_path, **options), sum(played) / T
        xarray.testing.assert_allclose(results, small_sweep(**options))
        return runs

    runs_of()
    for path in (tmp_path / name for name in deleted.split()):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    assert runs_of(etas=[0.02, 0.01], seeds=6) == 2 * (6 + 1)
    assert runs_of(etas=[0.03, 0.02, 0.01]) == 0


@pytest.mark.slow
def test_new_names_and_whole_numbers_cost_nothing_but_new_numbers_are_named(tmp_path, played):
    def run(learners, matrix=P):
        played.clear()
        jd.sweep(learners, {"P": matrix}, out=tmp_path, **OPTIONS)
        return sum(played) / T

    assert run({"a": jd.MiDEX(eta=1)}) == 5
    assert run({"b": jd.MiDEX(eta=1.0), "twin": jd.MiDEX(eta=1.0)}) == 5
    with pytest.warns(
        UserWarning, match="Playing again 'b' on 'P', since in 'b', eta was 1.0 and is now 0.5"
    ):
        assert run({"b": jd.MiDEX(eta=0.5), "twin": jd.MiDEX(eta=1.0)}) == 5
    with pytest.warns(UserWarning, match=r"in 'P', matrices\[0\]\[0\]\[1\] was 0.7 and is now 0.3"):
        assert run({"twin": jd.MiDEX(eta=1.0)}, P.T) == 5


def test_an_edit_to_jaxduel_itself_keeps_the_runs_and_is_said_once(tmp_path, played, monkeypatch):
    small_sweep(out=tmp_path)
    played.clear()
    monkeypatch.setattr(revision, "package_digest", lambda: "edited")
    with pytest.warns(UserWarning, match="jaxduel's own code has changed"):
        small_sweep(out=tmp_path)
    small_sweep(out=tmp_path)
    assert played == []


def test_a_sweep_that_was_stopped_can_grow_shrink_or_be_superseded(tmp_path, played, interrupted):
    interrupted(lambda: small_sweep(out=tmp_path, save_every=1e-9), after=200)
    played.clear()
    fewer = small_sweep(out=tmp_path, etas=[0.01], seeds=3)
    assert sum(played) == 2 * 5 * 400
    with pytest.warns(UserWarning, match="partial: 33%"):
        assert jd.load_results(tmp_path / "superseded-1.nc").regret.sel(round=150).notnull().all()
    played.clear()
    more = small_sweep(out=tmp_path, seeds=7)
    assert sum(played) == 2 * 5 * 400 + 4 * 2 * 600
    xarray.testing.assert_allclose(more, small_sweep(seeds=7))
    xarray.testing.assert_equal(fewer, more.isel(learner=[0], seed=slice(3)))


STORED = {"RUCB": jd.grid(jd.RUCB, alpha=[0.51, 1]), "MiDEX": jd.MiDEX(m=3, eta=0.01, gamma=0.2)}
BOTH = {"first": P, "last": P[::-1, ::-1]}


def test_a_folder_of_format_1_resumes_and_grows_and_says_once_that_its_code_is_unchecked(tmp_path, played):
    """Its six cells had played 600, 100, 300, 0, 200 and 400 rounds, each in lanes of its own."""
    out = shutil.copytree(FIXTURES / "unfinished-1", tmp_path / "old")
    with pytest.warns(UserWarning, match="could not be checked") as caught:
        jd.sweep(STORED, BOTH, out=out, **OPTIONS)
    assert (len(caught), sum(played)) == (1, 5 * (0 + 500 + 300 + 600 + 400 + 200))
    played.clear()
    grown = jd.sweep(STORED, BOTH, out=out, **OPTIONS | {"seeds": 6})
    assert (sum(played), grown.device.endswith("; unknown")) == (6 * 600, True)
    xarray.testing.assert_allclose(grown, jd.sweep(STORED, BOTH, **OPTIONS | {"seeds": 6}))


def test_bare_results_of_format_1_grow(tmp_path, played):
    shutil.copy(FIXTURES / "results-1.nc", tmp_path / "results.nc")
    with pytest.warns(UserWarning, match="could not be checked"):
        grown = small_sweep(out=tmp_path, seeds=6)
    assert sum(played) == 4 * 600
    xarray.testing.assert_equal(grown.isel(seed=slice(5)), jd.load_results(FIXTURES / "results-1.nc"))
    assert (tmp_path / "superseded-1.nc").read_bytes() == (FIXTURES / "results-1.nc").read_bytes()


@pytest.mark.slow
def test_a_users_learner_in_a_folder_of_format_1_is_kept_for_every_number_of_arms(desk):
    environments = {"three": P, "four": jd.instances.cyclic()}
    results = desk.sweep(None, environments)[0]
    configuration = json.loads(results.configuration)
    del configuration["jax"]
    shutil.rmtree(desk.out)
    desk.out.mkdir()
    results.assign_attrs(configuration=json.dumps(configuration)).to_netcdf(desk.out / "results.nc")
    _, runs, said = desk.sweep(None, environments)
    assert (runs, said.count("could not be checked")) == (0, 1)
    assert desk.sweep(None, environments)[1:] == (0, "")
    desk.edit("my_learner", "add(-1)", "add(-2)")
    assert desk.sweep(None, environments)[1] == 10


@pytest.mark.filterwarnings("ignore:The sweep resumes with other libraries", "ignore:jaxduel's own code")
def test_a_folder_of_format_2_opens_resumes_and_has_kept_what_was_left_out(tmp_path, played):
    """It had 3 seeds of leader and MiDEX, and was stopped at round 200 of 5 of leader and uniform."""
    out, all_three = shutil.copytree(FIXTURES / "folder-2", tmp_path / "old"), ("leader", "uniform", "MiDEX")
    assert jd.load_results(out / "superseded-1.nc").learner.values.tolist() == ["leader", "MiDEX"]
    with pytest.warns(UserWarning, match="partial"):
        assert jd.load_results(out, partial=True).reached[0, 0].values.tolist() == [400, 400, 400, 200, 200]
    resumed = stored_sweep(all_three, 5, out=out)
    assert sum(played) == 2 * 200 + 5 * 200 + 2 * 400
    xarray.testing.assert_allclose(resumed, stored_sweep(all_three, 5))


def upgrade(monkeypatch, version):
    """Another JAX traces the same code differently."""
    monkeypatch.setattr(jax, "__version__", version)

    def hashed(*arguments, **options):
        return TraceHash(version + HASH_JAXPRS(*arguments, **options).digest)

    monkeypatch.setattr(revision, "hash_jaxprs", hashed)


def runs_played(played, *arguments, **options):
    played.clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        jd.sweep(*arguments, horizon=4, seeds=1, **options)
    return sum(played) // 4, " ".join(str(one.message) for one in caught)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [("edit", ""), ("upgrade", "edit"), ("edit", "upgrade")])
def test_an_edit_that_bears_only_on_an_environment_that_is_left_out(tmp_path, played, monkeypatch, steps):
    def select(_, state, __):
        return jd.Choice(jax.numpy.array([0, min(len(state), cap) - 1]))

    cap, learner, both = 3, {"a": with_methods(select=select)}, {"three": P, "four": jd.instances.cyclic()}
    assert runs_played(played, learner, both, out=tmp_path)[0] == 2
    for step, environments, expected in zip(steps, ({"three": P}, both), (0, 1), strict=True):
        if step == "upgrade":
            upgrade(monkeypatch, "99")
        cap += step == "edit"
        runs, said = runs_played(played, learner, environments, out=tmp_path)
        assert runs == expected
    assert "'a' on 'four', since the code of 'a' has changed" in said


SCRIPT = """
import argparse, typing, jax.numpy as jnp
ARGUMENTS, FUNCTION = argparse.Namespace(arm=1), jnp.floor
class Helper:
    def __init__(self): self.arm = 0
class Pair(typing.NamedTuple):
    first: int
    second: int
def arms(t):
    return list(Pair(ARGUMENTS.arm + Helper().arm, FUNCTION(jnp.float32(0.5)).astype(int)))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "runs"),
    [("", "", 0), ("arm=1", "arm=2", 1), ("floor", "ceil", 1), ("arm = 0", "arm = 1", 1)],
)
def test_what_the_sources_see_across_an_upgrade(tmp_path, played, monkeypatch, old, new, runs):
    """The file has the name of one of Python's own modules."""
    for version, text, expected in (("98", SCRIPT, 1), ("99", SCRIPT.replace(old, new), runs)):
        (path := tmp_path / "sched.py").write_text(text)
        monkeypatch.setitem(sys.modules, "sched", module := types.ModuleType("sched"))
        module.__file__ = str(path)
        exec(compile(text, path, "exec"), vars(module))
        upgrade(monkeypatch, version)
        assert (
            runs_played(played, {"a": scripted(module.arms)}, {"b": P}, out=tmp_path / "out")[0] == expected
        )


def test_a_file_that_has_been_edited_but_not_run_is_not_taken_for_the_running_code(tmp_path):
    def run(text):
        exec(compile(text, path, "exec"), scope := {})
        return scope["f"].__code__

    (path := tmp_path / "helper.py").write_text(edited := "def f(): return 2")
    assert of_source(run("def f(): return 1")) != of_source(run(edited))


@pytest.mark.slow
def test_the_numbers_in_a_function_that_jax_has_made_are_compared(tmp_path, played):
    for switch, expected in ((1, 1), (1, 0), (3, 1)):
        learner = jd.Scheduled(jd.Uniform(m=4), piecewise_constant([switch], [2, 4]))
        assert runs_played(played, {"a": learner}, {"b": P}, out=tmp_path)[0] == expected


def test_a_matrix_that_another_jax_rounds_otherwise_is_kept(tmp_path, played, monkeypatch):
    lead = np.sign(P - 0.5)
    for version, shift, expected in (("98", 0, 1), ("99", 1e-7, 0), ("99", -1e-7, 0), ("100", 1e-5, 1)):
        upgrade(monkeypatch, version)
        assert runs_played(played, {"a": jd.Uniform()}, {"b": P + shift * lead}, out=tmp_path)[0] == expected
