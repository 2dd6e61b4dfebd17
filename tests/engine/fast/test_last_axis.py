"""With the runs on the last axis, writes and reductions give what `vmap` gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxduel.engine.fast.cpu.tables import keep_runs_first
from jaxduel.engine.fast.cpu.values import Value
from jaxduel.engine.fast.cpu.vmap_last_axis import vmap_last_axis
from jaxduel.engine.fast.jaxprs import trace
from jaxduel.numerics.sums import sum_each


def assert_as_vmap(function, *arrays):
    traced = trace(function, *(x[0] for x in arrays))

    def both(*arrays):
        results = vmap_last_axis(traced, [Value(jnp.moveaxis(x, 0, -1), -1) for x in arrays], lambda x: x)
        return [x.along(0, len(arrays[0])) for x in results], jax.tree.leaves(jax.vmap(function)(*arrays))

    jax.tree.map(assert_array_equal, *jax.jit(both)(*arrays))


@pytest.mark.parametrize("size", [3, 12], ids=["by masks", "by a scatter"])
def test_writes_with_repeated_negative_and_missing_indices(size):
    def writes(table, i):
        entries, one = table.at[i[:2], i[2:]], table.at[i[0], i[3]]
        return entries.add(i[:2]), entries.max(5), one.set(-1), one.multiply(3), table[0].at[i].subtract(1)

    tables = np.random.default_rng(0).integers(0, 9, (4, size, size), np.int32)
    assert_as_vmap(writes, tables, np.int32([[0, 1, 2, 1], [1, 1, 2, 2], [-1, 0, 1, -2], [0, 99, 1, 99]]))


@pytest.mark.parametrize("size", [5, 37, 136])
def test_argmax_and_joint_sums_with_ties_infinities_and_nan(size):
    rows = np.random.default_rng(0).integers(0, 3, (4, 2, size)).astype(np.float32)
    rows[1, 0, [2, 4]], rows[2], rows[3, 1, -1] = np.nan, -np.inf, np.inf
    assert_as_vmap(
        lambda x: (x.argmax(1), x.argmin(0), x.argmin(), (x > 1).argmax(1), sum_each(x, x * x)), rows
    )


@pytest.mark.parametrize(
    ("function", "runs_first"),
    [
        (lambda table, i: table.at[i, 0].add(1)[i], True),
        (lambda table, i: table.at[i].add(1).sum(), True),
        (lambda table, i: table.at[i, 0].add(1).sum(), False),
        (lambda table, i: table[i], False),
    ],
)
def test_a_table_keeps_the_runs_first_only_where_that_saves_a_transpose(function, runs_first):
    assert keep_runs_first((trace(function, np.zeros((20, 20), np.float32), np.int32(0)), 0)) == runs_first
