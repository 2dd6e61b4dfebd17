"""A `cond` gives each run its own branch, and a CPU skips a costly one that no run takes."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_array_equal

import jaxduel as jd
from jaxduel.engine.arguments import prepare
from jaxduel.engine.fast import call_tuned
from jaxduel.engine.fast.batching import _without_waits
from jaxduel.engine.fast.branches import with_skippable_branches
from jaxduel.engine.fast.cpu.jax_0_10 import primitives_in
from jaxduel.engine.fast.cpu.values import Value
from jaxduel.engine.fast.cpu.vmap_last_axis import vmap_last_axis
from jaxduel.engine.fast.entry_points import make_driver
from jaxduel.engine.fast.jaxprs import trace
from tests.authors import with_methods
from tests.helpers import random_matrix

TABLES = np.random.default_rng(0).integers(0, 9, (4, 20, 20), np.int32)


def costly(table):
    return table @ table.T % 7


def cheap(index, table):
    return lax.cond(index > 0, lambda: table.at[index, 0].add(5), lambda: table)


def one_costly(index, table):
    return lax.cond(index > 0, costly, lambda x: x, table)


def all_costly(index, table):
    return lax.switch(index, [costly, jnp.transpose, lambda x: costly(x.T)], table)


def nested(index, table):
    return lax.cond(index > 0, lambda: one_costly(index - 1, table + 1), lambda: cheap(2, table))


def writes_a_row(index, table):
    return lax.cond(index > 0, lambda: table.at[index].set(costly(table)[0]), lambda: table)


def with_a_loop(index, table):
    return lax.cond(index > 0, lambda: lax.fori_loop(0, index, lambda _, x: costly(x), table), lambda: table)


def inside_a_loop(index, table):
    return lax.fori_loop(0, index + 1, one_costly, table)


def on_a_cpu(rewritten, indices, tables):
    inputs = [Value(indices, -1), Value(jnp.moveaxis(tables, 0, -1), -1)]
    return vmap_last_axis(rewritten, inputs, lambda x: x)[0].along(0, len(indices))


def on_an_accelerator(rewritten, indices, tables):
    return rewritten.vmapped(indices, tables, apply=_without_waits)


@pytest.mark.parametrize("batched", [on_a_cpu, on_an_accelerator])
@pytest.mark.parametrize(
    "function", [cheap, one_costly, all_costly, nested, writes_a_row, with_a_loop, inside_a_loop]
)
def test_each_run_gets_its_own_branch(function, batched):
    rewritten = with_skippable_branches(trace(function, np.int32(0), TABLES[0]))
    both = jax.jit(lambda *x: (batched(rewritten, *x), jax.vmap(function)(*x)))
    for indices in np.int32([[0, 0, 0, 0], [0, 2, 1, 0], [2, 2, 2, 2]]):
        assert_array_equal(*both(indices, TABLES))


@pytest.mark.parametrize(
    ("function", "batched", "has_branch"),
    [
        (cheap, on_a_cpu, False),
        (one_costly, on_a_cpu, True),
        (one_costly, on_an_accelerator, False),
        (with_a_loop, on_an_accelerator, True),
    ],
)
def test_only_a_branch_that_is_worth_skipping_stays_one(function, batched, has_branch):
    rewritten = with_skippable_branches(trace(function, np.int32(0), TABLES[0]))
    program = jax.jit(lambda *x: batched(rewritten, *x)).lower(np.zeros(4, np.int32), TABLES).compile()
    assert (" conditional(" in program.as_text()) == has_branch


def test_a_branch_that_no_run_takes_is_not_computed():
    """Its loop would never end."""

    def endless(index, table):
        return lax.cond(index > 0, lambda: lax.while_loop(lambda x: x[0, 0] >= 0, abs, table), lambda: table)

    rewritten = with_skippable_branches(trace(endless, np.int32(0), TABLES[0]))
    assert_array_equal(call_tuned(lambda *x: on_a_cpu(rewritten, *x), np.zeros(4, np.int32), TABLES), TABLES)


@pytest.mark.optimise("all")
def test_a_skipped_branch_does_not_copy_the_state():
    def update(_, table, choice, winner):
        table = table.at[choice.arms[winner], choice.arms[1 - winner]].add(1)
        return lax.cond(table[0, 1] > 99, lambda: table // 2, lambda: table)

    learner = with_methods(
        init=lambda *_: jnp.zeros((23, 23), jnp.int32), update=update, recommend=lambda *_: 0
    )
    experiment = prepare(learner, random_matrix(23), horizon=9, seeds=64, key=0, objective="borda")
    text = make_driver(experiment).compile().as_text().partition("\nENTRY")[0]
    assert " conditional(" in text
    assert not re.search(r"s32\[23,23,64\]\S* copy\(", text)


def test_a_small_write_needs_no_scatter():
    function = trace(lambda index, row: row.at[index].add(1), np.int32(0), TABLES[0, 0])
    program = jax.make_jaxpr(lambda *x: on_a_cpu(function, *x))(np.zeros(4, np.int32), TABLES[:, 0])
    assert "scatter-add" not in primitives_in(program.jaxpr)


def test_a_learner_that_draws_in_a_branch_plays_as_on_the_plain_engine():
    def select(_, state, key):
        def explore():
            return jnp.argsort(jax.random.normal(key, (50, 4)).sum(0))[:2].astype(jnp.int32)

        return jd.Choice(lax.cond(state[0] > 1, lambda: jnp.int32([1, 2]), explore))

    learner = with_methods(select=select, update=lambda _, state, choice, w: state.at[choice.arms[w]].add(1))
    fast, plain = (
        jd.simulate(learner, random_matrix(4), horizon=30, seeds=8, objective="borda", engine=engine).state
        for engine in ("auto", "plain")
    )
    assert_array_equal(fast, plain)
