import os
import subprocess
import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import pytest

import jaxduel as jd
from jaxduel.cli.main import main
from jaxduel.engine import cache
from tests.helpers import forget_programs

P = jd.instances.arxiv()
RUN = ["run", "--learner", "uniform", "--horizon", "10", "--seeds", "1", "--overwrite"]


def stubborn(arm):
    """As if its file had been edited: each class has the same name and fields."""

    @jd.pytree
    @dataclass(frozen=True)
    class Stubborn(jd.Learner):
        def init(self, key, num_arms, horizon):
            return ()

        def select(self, state, key):
            return jd.Choice(jnp.full(2, arm))

        def update(self, state, choice, winner):
            return state

        def recommend(self, state):
            return arm

    return Stubborn()


@pytest.fixture
def new_process(compiled, monkeypatch, tmp_path):
    """Plays one arm, checks the result, and returns how many of our programs that compiled."""

    def play(arm=1, folder=tmp_path / "cache"):
        forget_programs(monkeypatch)
        compiled.clear()
        results = jd.sweep({"a": stubborn(arm)}, {"b": P}, horizon=10, seeds=1, record=1, cache=folder)
        assert results.regret.item() == pytest.approx(10 * (P[0, arm] - 0.5))
        assert results.recommended.item() == arm
        return sum(name.startswith(("jit(advance", "jit(once")) for name in compiled)

    return play


def entries(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_a_second_process_compiles_only_what_was_edited(new_process, tmp_path):
    settings = dict(jax.config.values)
    assert new_process() == len(entries(tmp_path)) > 2
    assert new_process() == 0
    assert new_process(arm=5) == 2  # The loop and the recommendation.
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}
    assert jax.config.values == settings


@pytest.mark.slow
def test_damaged_entries_are_compiled_again_and_replaced(new_process, tmp_path):
    count = new_process()
    good = [path.read_bytes() for path in entries(tmp_path)]
    bad = [b"", good[0], good[2][:-9] + bytes([good[2][-9] ^ 1]) + good[2][-8:], *(x[:-1] for x in good[3:])]
    for path, content in zip(entries(tmp_path), bad, strict=True):
        path.write_bytes(content)
    assert (new_process(), new_process()) == (count, 0)


def test_what_others_could_have_written_is_not_run(new_process, tmp_path):
    count = new_process()
    entries(tmp_path)[0].chmod(0o666)
    assert new_process() == 1
    (tmp_path / "cache").chmod(0o770)
    before = entries(tmp_path)
    with pytest.warns(UserWarning, match="others can write there; .*chmod 700"):
        assert new_process(arm=2) == count
    assert entries(tmp_path) == before


def test_another_kind_of_machine_has_a_folder_of_its_own(new_process, monkeypatch, tmp_path):
    count, ours = new_process(), cache._kind_of_machine()
    monkeypatch.setattr("platform.machine", lambda: "another")
    monkeypatch.setattr(cache, "_kind_of_machine", cache._kind_of_machine.__wrapped__)
    assert new_process() == count
    assert {path.parent.name for path in entries(tmp_path)} > {ours}


def test_a_folder_that_cannot_be_made_costs_only_time(new_process, tmp_path):
    (tmp_path / "file").touch()
    assert new_process(folder=tmp_path / "file" / "cache") > 0


def test_the_programs_used_longest_ago_make_room_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CAPACITY", 2500)
    with cache.keeping_programs(tmp_path / "cache"):
        folder = cache.in_use.get()
        for age, name in enumerate("abc"):
            folder.write(name, bytes(1000))
            os.utime(folder._path(name), (age, age))
        (notes := folder._path("a").with_name("notes.txt")).write_bytes(bytes(5000))
        folder.read("a")
    assert [name for name in "abc" if folder.read(name)] == ["a", "c"]
    assert notes.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="The cache folder lies elsewhere")
def test_the_command_keeps_programs_unless_told_not_to_and_the_library_does_not(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    jd.sweep({"a": stubborn(1)}, {"b": P}, horizon=10, seeds=1)
    assert main([*RUN, "--no-cache"]) == 0
    assert not (tmp_path / "cache").exists()
    forget_programs(monkeypatch)
    assert main(RUN) == 0
    assert entries(tmp_path / "cache" / "jaxduel")


def test_a_cache_is_a_folder_or_true():
    with pytest.raises(jd.InputError, match="cache must be a folder"):
        jd.sweep({"a": jd.Uniform()}, {"b": P}, horizon=10, cache=3)


@pytest.mark.slow
def test_processes_share_a_folder_also_beside_the_cache_of_jax(tmp_path):
    def begin(number, folder):
        variables = {
            "XDG_CACHE_HOME": str(tmp_path / folder),
            "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        line = [sys.executable, "-m", "jaxduel", *RUN, "--out", str(tmp_path / str(number))]
        return subprocess.Popen(line, env=os.environ | variables)

    assert begin(0, "another").wait() == 0  # JAX's cache now has every program, and ours has none.
    assert [one.wait() for one in [begin(number, "ours") for number in (1, 2, 3)]] == [0, 0, 0]
    assert begin(4, "ours").wait() == 0
    assert len({(tmp_path / str(number) / "regret.csv").read_text() for number in range(5)}) == 1
    assert not any(path.suffix for path in entries(tmp_path / "ours"))


LINEAR_ALGEBRA = """
import jax.numpy as jnp, jaxduel as jd

def env(t):
    return jnp.linalg.cholesky(jnp.eye(2) * t * t)[0, 0] / t * jnp.array([[0.5, 0.75], [0.25, 0.5]])

print(jd.sweep({"a": jd.Uniform()}, {"b": env}, horizon=2, seeds=4, cache="programs").regret.values)
"""


@pytest.mark.slow
def test_a_stored_program_can_call_lapack(tmp_path):
    first, second = (
        subprocess.check_output([sys.executable, "-c", LINEAR_ALGEBRA], cwd=tmp_path) for _ in "12"
    )
    assert entries(tmp_path)
    assert first == second
