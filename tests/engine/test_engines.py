"""The fast engine against the plain one, which defines what is to be played."""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.engine import reference
from jaxduel.learners.catalogue import CATALOGUE
from tests.authors import FirstToLead, with_methods
from tests.helpers import assert_same_mean, assert_same_trees, random_matrix, scan_by_hand, slow_unless

pytestmark = pytest.mark.filterwarnings("ignore:.* (explores|assumes) ", "ignore:.*counts the winner")

P = 0.5 + 0.11 * (np.arange(4) - np.arange(4)[:, None])
SMALL = {"horizon": 30, "seeds": 3, "record": 3}
QUICK = {"versatile-db", "rucb", "multi-inf", "dex3s", "linear-ts", "dts", "midex", "knockout"}


def on_both(function, *arguments, **options):
    return [function(*arguments, engine=engine, **options) for engine in ("auto", "plain")]


@pytest.mark.parametrize("name", slow_unless(QUICK, CATALOGUE))
def test_every_learner_plays_the_same_runs_at_first_and_has_the_same_regret_later(name):
    options = {"horizon": 600, "seeds": 64, "record": [1, 20], "counts": True}
    fast, plain = jax.device_get(on_both(jd.simulate, find_learner(name, 3), P, **options))
    same = (fast.counts == plain.counts)[:, :2].all((1, 2))
    assert same.mean() >= 0.95  # Rounding may decide a near tie the other way.
    assert_allclose(fast.regret[same, :2], plain.regret[same, :2], 1e-5, 1e-6)
    assert_same_mean(fast.regret[:, -1], plain.regret[:, -1], slack=1e-5)


def test_the_plain_engine_is_a_vmap_of_a_scan_of_step():
    learner, key = jd.RUCB(), jax.random.key(5)
    result = jd.simulate(learner, P, key=key, engine="plain", **SMALL)
    one_run = jax.jit(jax.vmap(lambda i: scan_by_hand(learner, lambda t: P, 30, jax.random.fold_in(key, i))))
    states, infos, _ = jax.device_get(one_run(jnp.arange(3)))
    assert_same_trees(result.state, states, tolerance=0)
    assert_allclose(result.regret, (P[0] - 0.5)[infos.arms].mean(-1).cumsum(1)[:, [9, 19, 29]], 1e-5)


MINE = with_methods()
SWITCHING = jd.Switching([random_matrix(4, 0), random_matrix(4, 1)], after=[12])
OPTIONS = {
    "hindsight": (MINE, SWITCHING, {"objective": "borda", "shuffle_arms": True, "track": MINE.recommend}),
    "rivals": (MINE, lambda t: 0.5 + (P - 0.5) * jnp.cos(t), {"objective": "static", "no_answer": 0.3}),
    "slots": (
        jd.Scheduled(jd.MultiINF(m=4), lambda t: 2 + t % 3),
        P,
        {"objective": "strong", "feedback": "top-2", "choice_model": "plackett-luce", "counts": True},
    ),
    "features": (jd.LinearTS(dimension=2), jd.Contextual.random(1, 4, 2), {"objective": "utility"}),
}


@pytest.mark.parametrize("case", slow_unless(["hindsight", "slots"], OPTIONS))
def test_the_options_of_simulate_mean_the_same(case):
    learner, env, options = OPTIONS[case]
    assert_same_trees(*on_both(jd.simulate, learner, env, **SMALL, **options), tolerance=1e-3)


def test_identify_stops_the_same_runs_and_plays_no_later_round():
    options = {"horizon": 2 * 10**9, "seeds": 8, "shuffle_arms": True, "record": [1, 5]}
    fast, plain = on_both(jd.identify, FirstToLead(), P, **options)
    assert plain.stopped.all()
    assert_same_trees(fast, plain, tolerance=0)


def test_the_plain_engine_works_under_jit_and_vmap():
    def regret(matrix):
        return jd.simulate(MINE, matrix, engine="plain", **SMALL).regret

    cycle = np.asarray(jd.instances.cyclic())[[1, 2, 3, 1]][:, [1, 2, 3, 1]]
    valid, winnerless = jax.jit(jax.vmap(regret))(np.stack([P, cycle]))
    assert_allclose(valid, regret(P), 1e-6)
    assert np.isnan(winnerless).all()


def test_the_gradient_is_the_same(monkeypatch):
    def gradient():
        return jd.regret_gradient(MINE_GREEDY, P, horizon=1100, seeds=8, objective="borda")

    fast = gradient()
    monkeypatch.setenv("JAXDUEL_ENGINE", "plain")
    assert_same_trees(gradient(), fast, tolerance=1e-3)


MINE_GREEDY = with_methods(
    select=lambda _, wins, key: jd.Choice(jnp.stack([jnp.argmax(wins), jax.random.randint(key, (), 0, 4)]))
)


@pytest.mark.parametrize("engine", ["auto", "plain"])
def test_an_rbg_key_made_inside_a_loop_gives_each_run_its_own_numbers(engine):
    def draw(seed):
        return jax.random.uniform(jax.random.key(seed, impl="rbg"))

    learner = with_methods(
        init=lambda _, key, *__: (jax.random.randint(key, (), 0, 1000), 0.0),
        select=lambda *_: jd.Choice(jnp.array([0, 1])),
        update=lambda _, s, *__: (s[0], jax.lax.fori_loop(0, 1, lambda *_: draw(s[0]), 0.0)),
    )
    seeds, drawn = jd.simulate(learner, P, horizon=1, seeds=3, engine=engine).state
    assert_array_equal(drawn, [draw(seed) for seed in seeds])


@pytest.mark.parametrize("learner", [jd.RUCB(), jd.VersatileDB()], ids=["rucb", "versatile-db"])
def test_the_plain_engine_is_short_and_runs_code_from_few_files(learner):
    package, files = str(Path(jd.__file__).parent), set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        with jax.make_user_context(False)(True):  # So that nothing has been traced before.
            jd.simulate(learner, P, engine="plain", **SMALL)
    finally:
        sys.setprofile(None)
    ours = sorted(name.removeprefix(package) for name in files if name.startswith(package))
    assert any(name.endswith("round.py") for name in ours)
    assert not any("fast" in name for name in ours)
    assert len(ours) <= 25, " ".join(ours)
    assert len(Path(reference.__file__).read_text().splitlines()) < 250
