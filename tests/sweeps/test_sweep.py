import json
import logging
import subprocess

import jax
import numpy as np
import pytest
import xarray

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.learners.catalogue import CATALOGUE
from tests.helpers import ROOT
from tests.sweeps.small import OPTIONS, P, command, small_sweep


def test_each_cell_is_what_simulate_returns():
    results = small_sweep()
    assert results.regret.dims == ("learner", "environment", "seed", "round")
    for eta in (0.01, 0.03):
        for name, matrix, winner in (("first", P, 0), ("last", P[::-1, ::-1], 2)):
            learner = jd.MiDEX(m=3, eta=eta, gamma=0.2)
            alone, cell = jd.simulate(learner, matrix, **OPTIONS), results.sel(eta=eta, environment=name)
            np.testing.assert_array_equal(cell.regret, alone.regret)
            np.testing.assert_array_equal(cell["round"], alone.rounds)
            np.testing.assert_array_equal(cell.recommended, jax.vmap(learner.recommend)(alone.state))
            np.testing.assert_array_equal(cell.found_winner, cell.recommended == winner)
    assert results.regret.groupby("eta").mean().sizes["eta"] == 2


def test_a_grid_of_numbers_compiles_its_simulation_once(caplog):
    learners = {"MiDEX": jd.grid(jd.MiDEX, eta=[1, *np.geomspace(1e-3, 0.5, 31)], gamma=0.3)}
    environments = {"random": jd.grid(jd.instances.random_bradley_terry, key=range(8), num_arms=4)}
    with jax.log_compiles(), caplog.at_level(logging.DEBUG, "jax._src.dispatch"):
        results = jd.sweep(learners, environments, horizon=30, seeds=2, objective="borda")
    assert sum("XLA compilation of jit(advance)" in message for message in caplog.messages) == 1
    assert results.regret.shape == (32, 8, 2, 30)
    learner, matrix = jd.MiDEX(eta=0.5, gamma=0.3), jd.instances.random_bradley_terry(5, 4)
    alone = jd.sweep({"a": learner}, {"b": matrix}, horizon=30, seeds=2, objective="borda")
    np.testing.assert_array_equal(results.regret.sel(eta=0.5, key=5), alone.regret[0, 0])


def test_sizes_may_differ_and_clashing_axes_get_a_prefix(tmp_path):
    def ladder(size, seed, flag):
        return 0.5 + 0.1 * np.sign(np.arange(size) - np.arange(size)[:, None])

    learners = {
        "é =$x$": jd.grid(lambda size, kind: jd.Uniform(m=size), size=[2], kind=["a"]),
        "b": jd.Uniform(),
    }
    environments = {"ladder": jd.grid(ladder, size=[2, 5], seed=[1], flag=[True])}
    results = jd.sweep(learners, environments, horizon=2000, seeds=70, record=1, out=tmp_path)

    gaps = results.regret.sel(learner_name="b").mean("seed").squeeze() / 2000
    np.testing.assert_allclose(gaps, [0.1 * 1 / 2, 0.1 * 4 / 5], rtol=0.02)
    assert results.arms.values.tolist() == results.environment_size.values.tolist() == [2, 5]
    np.testing.assert_array_equal(results.learner_size, [2, np.nan])
    assert (results.kind.values.tolist(), results.environment_seed.values.tolist()) == (["a", ""], [1, 1])
    with xarray.open_dataset(tmp_path / "results.nc") as plain:
        assert plain.identical(results)
    assert json.loads(results.attrs["configuration"])["learners"]["b"] == {"class": "Uniform", "m": 2}
    assert (results.attrs["key"], results.attrs["jax_version"]) == (0, jax.__version__)


def test_the_bar_shows_the_rate_and_is_quiet_off_a_terminal(capsys):
    small_sweep()
    assert capsys.readouterr() == ("", "")
    small_sweep(progress=True)
    assert "rounds/s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"etas": [0.1, -1]}, "In 'MiDEX, eta=-1': eta must be"),
        ({"matrix": P + 0.1}, "In 'first': .*diagonal"),
        ({"objective": "best"}, "^Unknown objective"),
        ({"memory": "lots"}, "such as 8GB"),
        ({"seeds": 10**9, "memory": "1 GiB"}, "results need about 288 GB .* budget is 1.07 GB"),
        ({"save_every": 0}, "save_every must be"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(jd.InputError, match=message):
        small_sweep(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_it_cannot_be_traced():
    with pytest.raises(jd.InputError, match="use simulate"):
        jax.jit(lambda: small_sweep())()


@pytest.mark.slow
def test_four_devices_and_two_processes_give_the_same_results(tmp_path, free_port):
    options = {"seeds": 131, "etas": [0.01, 0.02, 0.03]}
    commands = [
        command(4, **options),
        *(command(1, i, free_port, out=str(tmp_path), **options) for i in (0, 1)),
    ]
    workers = [subprocess.Popen(one, cwd=ROOT, stdout=subprocess.PIPE) for one in commands]
    expected = small_sweep(**options)
    for worker in workers:
        np.testing.assert_array_equal(json.loads(worker.communicate(timeout=300)[0]), expected.regret)
    xarray.testing.assert_identical(jd.load_results(tmp_path), expected)


@pytest.mark.slow
def test_processes_that_disagree_both_say_so(free_port):
    workers = [
        subprocess.Popen(command(1, i, free_port, key=i), cwd=ROOT, stderr=subprocess.PIPE, text=True)
        for i in (0, 1)
    ]
    for worker in workers:
        assert "different sweep from process 0: key was 0 and is now 1" in worker.communicate(timeout=300)[1]


@pytest.mark.slow
def test_it_follows_a_callers_precision():
    with jax.enable_x64():
        results, alone = small_sweep(), jd.simulate(jd.MiDEX(m=3, eta=0.01, gamma=0.2), P, **OPTIONS)
    assert results.regret.dtype == np.float64
    np.testing.assert_array_equal(results.regret[0, 0], alone.regret)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* (explores|assumes) ", "ignore:.*counts the winner")
@pytest.mark.parametrize("name", CATALOGUE)
def test_the_width_of_a_block_changes_no_learners_runs(name):
    learner, matrix = find_learner(name, 3), jd.instances.random_bradley_terry(0, 16)
    options = {"horizon": 300 if name == "ecw-rmed" else 2000, "seeds": 256, "objective": "borda"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxduel.sweeps.machine.cores", lambda: 4)
        results = jd.sweep({name: learner}, {"random": matrix}, **options)
    np.testing.assert_array_equal(results.regret[0, 0], jd.simulate(learner, matrix, **options).regret)


@pytest.mark.slow
def test_the_width_of_a_batch_changes_no_bit_of_an_ensembles_weights():
    """Their first values take more than 4 MiB in the wide batch, and less in the narrow one."""
    learner, matrix = find_learner("ensemble-thompson", 2), jd.instances.random_bradley_terry(0, 16)
    narrow, wide = (jd.simulate(learner, matrix, horizon=10, seeds=seeds).state for seeds in (64, 256))
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b[:64]), narrow, wide)
