"""Tiles, grouped reductions and the one-kernel loop change no result."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxduel as jd
from jaxduel.engine.fast import call_tuned
from jaxduel.engine.fast.cpu import jax_0_10
from jaxduel.engine.fast.cpu.reductions import reduce_in_groups
from tests.authors import with_methods
from tests.helpers import random_matrix, scan_by_hand


@pytest.mark.parametrize("size", [33, 48, 1000])
@pytest.mark.parametrize("name", ["sum", "max", "min", "or", "and"])
def test_a_reduction_in_groups_equals_numpys(name, size):
    terms = np.random.default_rng(0).integers(0, size, (3, size, 50), np.int32)
    terms = {"or": terms == 0, "and": terms > 0}.get(name, terms)
    expected = getattr(terms, {"or": "any", "and": "all"}.get(name, name))(1)
    assert_array_equal(
        jax.jit(lambda x: reduce_in_groups(f"reduce_{name}", x, 1, lambda x: x))(terms), expected
    )


@jd.pytree
@dataclass(frozen=True, kw_only=True)
class Keeper(jd.Uniform):
    """Its state holds a key and an empty array, and it never looks at who won."""

    def init(self, key, num_arms, horizon):
        return {"base": super().init(key, num_arms, horizon), "key": key, "nothing": jnp.zeros(0)}

    def select(self, state, key, m=None):
        return super().select(state["base"], key, m)

    def update(self, state, choice, winner):
        return state


def test_runs_in_tiles_are_those_played_by_hand():
    P, seeds = random_matrix(33), 131
    result = jd.simulate(Keeper(), P, horizon=7, seeds=seeds, objective="borda", counts=True, record=2)
    keys = jax.vmap(lambda i: jax.random.fold_in(jax.random.key(0), i))(jnp.arange(seeds))
    states, infos, _ = jax.jit(jax.vmap(lambda key: scan_by_hand(Keeper(), lambda t: P, 7, key)))(keys)
    assert_array_equal(result.counts[:, -1], (infos.arms[..., None] == np.arange(33)).sum((1, 2)))
    assert_allclose(result.regret[:, -1], jd.gaps(P, "borda")[infos.arms].mean(-1).sum(-1), 1e-4)
    assert (result.state["key"] == states["key"]).all()


def three_rounds(step):
    """The loop also carries a matrix, on which its result does not depend."""

    def program(last_round, x, unread):
        def loop(last_round, x):
            return jax.lax.fori_loop(0, last_round, lambda _, xs: (step(xs[0]), xs[1] + unread), (x, unread))[
                0
            ]

        return jax_0_10.as_one_kernel(loop, last_round, x)

    return call_tuned(program, jnp.int32(3), jnp.arange(4.0), jnp.ones((2, 2)))


def test_a_kernel_may_have_an_input_that_it_never_reads():
    assert_array_equal(three_rounds(lambda x: 2 * x), [0, 8, 16, 24])


@pytest.mark.slow
def test_a_kernel_may_use_a_constant_array():
    """XLA aborts the process if it copies the constant into the kernel, and leaves the input unread."""
    result = jd.simulate(jd.DTS(), random_matrix(4), horizon=5, seeds=8, objective="borda")
    assert_array_equal(result.state.tally.round, [5] * 8)


def test_a_loop_that_no_kernel_can_hold_runs_all_the_same(monkeypatch):
    monkeypatch.setattr(jax_0_10, "primitives_in", lambda _: set())
    assert_array_equal(three_rounds(lambda x: x.at[x.astype(int) % 1].add(1)), [12, 1, 2, 3])


def test_a_loop_whose_length_differs_between_runs_stops_for_each_at_its_own_end():
    def update(_, state, choice, winner):
        def step(now):
            left, values = now
            return left - 1, jnp.roll(values, 1) + left.astype(float) * jnp.arange(4.0)

        return jax.lax.while_loop(lambda now: now[0] > 0, step, (choice.arms[winner], state))[1]

    learner, P = with_methods(update=update), random_matrix(4)
    result = jd.simulate(learner, P, horizon=20, seeds=3, objective="borda")
    keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(0), jnp.arange(3))
    assert_array_equal(
        result.state, jax.vmap(lambda key: scan_by_hand(learner, lambda t: P, 20, key)[0])(keys)
    )
