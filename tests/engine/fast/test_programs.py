"""What is compiled again, and what is not."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import Primitive
from jax.extend.random import define_prng_impl, threefry_prng_impl
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.cli.learner_names import find_learner
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast.entry_points import make_driver
from jaxduel.engine.fast.fingerprints import PRIVATE, fingerprint
from jaxduel.engine.fast.jaxprs import trace
from jaxduel.learners.catalogue import CATALOGUE
from jaxduel.provenance import programs

P = jd.instances.arxiv()


@jd.pytree
@dataclass(frozen=True)
class Waiter(jd.Learner):
    """Plays the worst arm for as many rounds as the square root of the horizon, and then the best."""

    keeps_history: bool = field(default=False, metadata={"static": True})

    def init(self, key, num_arms, horizon):
        assert type(horizon) is int
        return math.isqrt(horizon), jnp.zeros(horizon if self.keeps_history else 1)

    def select(self, state, key):
        return jd.Choice(jnp.full(2, jnp.where(state[0] > 0, 5, 0)))

    def update(self, state, choice, winner):
        return state[0] - 1, state[1]

    def recommend(self, state):
        return 0


def test_another_horizon_other_records_and_seeds_that_fit_compile_nothing(compiled):
    jd.simulate(Waiter(), P, horizon=100, seeds=5)
    assert compiled.count("jit(advance)") == 1
    compiled.clear()
    for horizon, seeds, record in [(49, 8, None), (10_000, 6, 1), (900, 7, 900)]:
        regret = np.asarray(jd.simulate(Waiter(), P, horizon=horizon, seeds=seeds, record=record).regret)
        assert regret.shape == (seeds, record or horizon)
        assert_allclose(regret[:, -1], horizon**0.5 * (P[0, 5] - 0.5), 1e-5)
    assert compiled == []


def test_a_state_whose_shape_follows_the_horizon_gets_it():
    for horizon in (16, 25):
        assert jd.simulate(Waiter(True), P, horizon=horizon, seeds=1).state[1].shape == (1, horizon)


def drifting(t):
    return 0.5 + (P - 0.5) / t


@pytest.mark.slow
def test_a_sweep_compiles_nothing_for_another_horizon_or_more_blocks(compiled):
    learners = {"savage": jd.SAVAGE(), "varying": jd.Scheduled(jd.Uniform(m=3), lambda t: 2 + t % 2)}
    jd.sweep(learners, {"drifting": drifting}, horizon=20, seeds=4096)
    compiled.clear()
    jd.sweep(learners, {"drifting": drifting}, horizon=150, seeds=5000)
    assert compiled == []


@pytest.mark.filterwarnings("ignore:.* (explores|assumes) ", "ignore:.*counts the winner")
@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.slow
def test_every_learners_loop_can_be_kept_and_serves_any_horizon(name):
    one, other = (
        make_driver(
            prepare(find_learner(name, 3), P, horizon=horizon, seeds=1, key=0, objective="borda")
        ).traced
        for horizon in (100, 10**6)
    )
    assert one.fingerprint == other.fingerprint
    assert PRIVATE not in one.fingerprint + fingerprint(one.start)


def of(function):
    return fingerprint(trace(function, np.ones(3, np.float32)))


def test_a_fingerprint_sees_every_edit_and_no_name():
    table, other_table = np.zeros(5000), np.arange(5000) == 2500

    def looping(step):
        return lambda x: jax.lax.scan(lambda x, _: (jax.jit(step)(x), None), x, length=3)[0]

    edits = [
        lambda x: x + 1,
        lambda x: x + 1.0000001,
        lambda x: x - 1,
        lambda x: 1 - x,
        lambda x: (x, x + 1),
        lambda x: (x + 1, x),
        lambda x: x**2,
        lambda x: x**3,
        lambda x: x.astype(jnp.bfloat16),
        lambda x: x.astype(jnp.float16),
        lambda x: x[0] * table,
        lambda x: x[0] * other_table.astype(float),
        lambda x: x.at[jnp.argmax(x)].add(1),
        lambda x: x.at[jnp.argmax(x)].max(1),
        lambda x: jnp.searchsorted(x, x),
        lambda x: jnp.searchsorted(x, x, side="right"),
        lambda x: jnp.nonzero(x, size=2),
        lambda x: jnp.einsum("i,i", x, x),
        lambda x: jnp.einsum("i,j->", x, x),
        jnp.frexp,
        looping(jnp.sin),
        looping(jnp.cos),
        jax.nn.relu,
    ]
    found = list(map(of, edits))
    assert len(set(found)) == len(edits)
    assert not any(PRIVATE in one for one in found)
    assert of(jax.jit(lambda renamed: renamed + 1)) == found[0]


def test_code_that_a_trace_only_points_to_matches_nothing():
    own = Primitive("sin")
    own.def_abstract_eval(lambda x: x)
    for function in (own.bind, lambda x: jax.pure_callback(np.sin, x, x), lambda x: jax.debug.print("{}", x)):
        assert of(function).startswith(PRIVATE)
        assert of(function) != of(function)


def test_two_random_generators_with_the_same_name_share_no_program():
    """This also happens with a key that an older JAX pickled, which holds a copy of its generator."""
    own = threefry_prng_impl
    inverted = define_prng_impl(
        key_shape=own.key_shape,
        seed=own.seed,
        split=own.split,
        fold_in=own.fold_in,
        random_bits=lambda *arguments: ~own.random_bits(*arguments),
        name=own.name,
        tag=own.tag,
    )

    def regret(generator, engine):
        key = jax.random.key(0, impl=generator)
        return jd.simulate(jd.Uniform(), P, horizon=20, seeds=4, key=key, engine=engine).regret

    usual, other = regret("threefry2x32", "auto"), regret(inverted, "auto")
    assert not np.allclose(usual, other)
    assert_allclose(other, regret(inverted, "plain"), rtol=1e-6)


@pytest.mark.slow
def test_a_setting_that_changes_the_random_bits_gets_programs_of_its_own():
    def first_arms():
        result = jd.simulate(jd.Uniform(), P, horizon=1, seeds=8)
        keys = (jax.random.fold_in(jax.random.fold_in(jax.random.key(0), i), 0) for i in range(8))
        assert_array_equal(result.state.favourite, [jd.Uniform().init(key, 6, 1).favourite for key in keys])
        return result.state.favourite

    with jax.threefry_partitionable(False):
        older = first_arms()
    assert (older != first_arms()).any()


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="Only Linux lists memory mappings")
@pytest.mark.parametrize("engine", ["auto", "plain"])
def test_old_programs_are_let_go(engine, monkeypatch):
    monkeypatch.setattr(programs, "in_memory", programs.ProgramCache(2 * programs.LOOP_WEIGHT - 1))

    def executable_mappings(m):
        jd.simulate(jd.Uniform(m=m), P, horizon=1, seeds=8, engine=engine)
        return Path("/proc/self/maps").read_text().count(" r-xp ")

    first, *_, last = map(executable_mappings, range(11, 15))
    assert last <= first


def starting_from(make):
    @jd.pytree
    @dataclass(frozen=True)
    class Starter(Waiter):
        def init(self, key, num_arms, horizon):
            return 0, make()

    return jd.simulate(Starter(), P, horizon=1, seeds=1).state[1][0]


def in_64_bits():
    with jax.enable_x64():
        return (jnp.asarray(np.array([1 + 2.0**-40, 1])) - jnp.ones(2, "float64")).astype("float32")


def test_init_means_what_it_says_although_it_is_run_in_pieces():
    turned = starting_from(lambda: jax.lax.broadcast_in_dim(jnp.arange(4).reshape(2, 2), (1, 2, 2), (2, 1)))
    assert turned.tolist() == [[[0, 2], [1, 3]]]
    assert starting_from(in_64_bits).tolist() == [2.0**-40, 0]
    with jax.debug_nans():
        assert starting_from(lambda: jnp.where((n := jnp.arange(2.0)) > 0, n / n, 0.5)).tolist() == [0.5, 1]


def test_an_array_that_is_changed_later_does_not_get_under_the_old_fingerprint():
    table = np.zeros(3, np.float32)
    traced = trace(lambda x: x + table, table)
    table += 1
    assert traced(np.zeros(3, np.float32)).tolist() == [0, 0, 0]
