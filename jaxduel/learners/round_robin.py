"""Playing every pair of active arms in turn."""

import jax.numpy as jnp
from jax import Array

from jaxduel.numerics.draws import first_ranked, ranked_after
from jaxduel.numerics.indexing import pick


def first_pair(active: Array, ranks: Array) -> Array:
    """Returns the first two active arms in the order `ranks`. A lone arm is paired with itself."""
    x = first_ranked(active, ranks)
    later = ranked_after(active, ranks, x)
    return jnp.stack([x, jnp.where(later.any(), first_ranked(later, ranks), x)])


def next_pair(active: Array, ranks: Array, last: Array) -> tuple[Array, Array]:
    """Returns the pair after `last`, and whether it starts a new sweep. `last` may hold dropped arms."""
    partners = ranked_after(active, ranks, last[1]) & pick(active.astype(jnp.int32), last[0]).astype(bool)
    later = ranked_after(active, ranks, last[0])
    over = ~partners.any() & (later.sum() < 2)
    moved_on = first_pair(jnp.where(over, active, later), ranks)
    return jnp.where(partners.any(), jnp.stack([last[0], first_ranked(partners, ranks)]), moved_on), over
