import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxduel.engine.fast.jaxprs import trace
from jaxduel.engine.fast.masked_writes import with_masked_writes


def kept_if(c, d, table, i):
    new = table.at[i, 1].add(5).at[0, i].set(7)
    return jnp.where(c, new, table), jnp.where(c, new[i].sum(), -1)


def dropped_if(c, d, table, i):
    return jnp.where(c, table, table.at[i].max(4))


def nested(c, d, table, i):
    return jnp.where(d, jnp.where(c, table.at[i].set(9), table), table)


def also_read(c, d, table, i):
    new = table.at[i].add(1)
    return jnp.where(c, new, table), jnp.where(d, new.sum(), 0)


def decided_afterwards(c, d, table, i):
    new = table.at[i].add(1)
    return jnp.where(new[0, 0] > 0, new, table)


def clipped(c, d, table, i):
    return jnp.where(c, table.at[i].add(1, mode="clip"), table)


@pytest.mark.parametrize(
    ("function", "copies"),
    [(kept_if, 0), (dropped_if, 0), (nested, 0), (also_read, 1), (decided_afterwards, 1), (clipped, 1)],
)
def test_the_results_are_unchanged_and_the_table_is_copied_only_where_it_must_be(function, copies):
    c, d, i = (x.ravel() for x in np.meshgrid([False, True], [False, True], np.int32([0, 2])))
    tables = np.tile(np.arange(9, dtype=np.int32).reshape(3, 3), (len(c), 1, 1))
    masked = with_masked_writes(trace(function, c[0], d[0], tables[0], i[0]))
    found, expected = jax.jit(lambda *x: (masked.vmapped(*x), jax.vmap(function)(*x)))(c, d, tables, i)
    jax.tree.map(np.testing.assert_array_equal, found, expected)
    selects = (one for one in masked.equations if one.primitive.name == "select_n")
    assert sum(masked.types[one.outputs[0]].shape == (3, 3) for one in selects) == copies
