"""A folder that moves between machines, and a sweep that several of them share."""

import json
import os
import platform
import subprocess
import sys
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxduel as jd
from jaxduel.provenance.descriptions import describe
from jaxduel.storage.manifest import json_digest
from jaxduel.sweeps.configuration import nearly_equal
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.sweep import _check_same_sweep
from tests.helpers import ROOT, random_matrix

OPTIONS = {"horizon": 4, "seeds": 1, "objective": "borda"}


def rounded_otherwise(array):
    array = np.asarray(array, np.float32)
    return np.nextafter(array, np.random.default_rng(0).choice(np.float32([-9, 9]), array.shape))


def edited(P, by):
    P = P.copy()
    P[1, 2], P[2, 1] = P[1, 2] + by, P[2, 1] - by
    return P


def linear(weights, features):
    return features @ weights


@pytest.mark.slow
@pytest.mark.parametrize("arms", [4, 150])
def test_last_bits_are_no_edit_even_of_an_environment_that_was_left_out(tmp_path, played, arms):
    def runs_played(**environments):
        played.clear()
        jd.sweep({"a": jd.Uniform()}, environments, out=tmp_path, **OPTIONS)
        return sum(played) // 4

    P = random_matrix(arms)
    assert runs_played(b=P, c=P.T) == 2
    assert runs_played(b=rounded_otherwise(P)) == 0
    assert runs_played(b=P, c=rounded_otherwise(P.T)) == 0
    with pytest.warns(UserWarning, match="Playing again 'a' on 'b'"):
        assert runs_played(b=edited(P, 1e-4), c=P.T) == 1


def test_nor_are_they_in_a_users_model(tmp_path, played):
    weights = np.float32([0.3, -1.2, 2.1])
    for given in (weights, rounded_otherwise(weights)):
        model = jd.FunctionModel(linear, jnp.asarray(given), jnp.eye(3))
        jd.sweep({"a": jd.Uniform()}, {"b": model}, out=tmp_path, **OPTIONS)
    assert sum(played) == 4


def test_but_a_small_setting_or_a_large_whole_number_is_compared_in_full():
    assert not nearly_equal([0.9, 1e-8], [0.9, 1e-7])
    assert not nearly_equal([[10**8, 1]], [[10**8 + 1, 1]])
    assert not nearly_equal({"alpha": 0.5}, {"alpha": 0.5000001})


def test_a_large_array_keeps_the_hash_that_older_folders_hold():
    described = describe(random_matrix(150))
    assert json_digest(described) == json_digest({name: described[name] for name in ("shape", "sha256")})


@pytest.mark.parametrize("arms", [4, 150])
def test_hosts_that_round_differently_share_a_sweep(arms):
    def check(theirs):
        def share(own):
            return [own, json.dumps([{"P": describe(theirs)}, "gpu"]).encode()]

        return _check_same_sweep(
            SimpleNamespace(count=2, share=share), this_machine(), lambda: {"P": describe(P)}
        )

    P = random_matrix(arms)
    assert "gpu" in check(rounded_otherwise(P))
    with pytest.raises(jd.InputError, match="a different sweep"):
        check(edited(P, 1e-4))


SWEEP = """
import sys, jaxduel as jd
environments = {
    "matrix": jd.grid(jd.instances.random_bradley_terry, key=0, num_arms=[16, 200]),
    "features": jd.Contextual.random(0, 16, 8),
    "pairs": jd.instances.random_pair_features(0, 16, 3, link="logistic"),
}
jd.sweep({"a": jd.Uniform()}, environments, horizon=4, seeds=1, objective="borda", out=sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="It names an instruction set of x86")
def test_a_folder_plays_nothing_again_on_an_older_processor(tmp_path):
    manifests = []
    for flags in ("", "--xla_cpu_max_isa=AVX"):
        line = [sys.executable, "-Werror::UserWarning", "-c", SWEEP, tmp_path]
        subprocess.run(line, cwd=ROOT, env=os.environ | {"XLA_FLAGS": flags}, check=True)
        manifests.append(json.loads((tmp_path / "sweep.json").read_text()))
    assert manifests[0]["configuration"] != manifests[1]["configuration"]
    assert len(manifests[1]["cells"]) == 4


@pytest.mark.parametrize(
    ("variable", "value"), [("SLURM_STEP_TASKS_PER_NODE", "4(x12),3"), ("OMPI_COMM_WORLD_LOCAL_SIZE", "4")]
)
def test_tasks_on_one_node_share_its_memory(monkeypatch, variable, value):
    alone = this_machine().memory
    assert this_machine(processes=2).memory == pytest.approx(alone / 2)
    monkeypatch.setenv(variable, value)
    assert this_machine().memory == pytest.approx(alone / 4)
    assert this_machine("1GB").memory == 10**9


def test_the_recipes_give_each_task_its_cores():
    lines = (ROOT / "docs" / "guides" / "clusters.md").read_text().splitlines()
    for command, option in (("srun ", "--cpus-per-task="), ("mpirun ", "--bind-to none")):
        recipes = [line for line in lines if line.startswith(command)]
        assert recipes
        assert all(option in line for line in recipes)
