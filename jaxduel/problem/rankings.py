"""The Plackett-Luce ranking of m slots."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from jaxduel.numerics.draws import counter_words, open_uniform, random_words
from jaxduel.numerics.indexing import first_of, tick
from jaxduel.problem.choice_model import safe_log


def draw_ranking(key: Array, P: Array, arms: Array, m: int | Array, places: int) -> tuple[Array, Array]:
    """Draws a ranking of the first m slots, and returns the top slot and a table of wins.

    In the table, float[slots, slots], each slot in the first `places` beats all that rank below it. Each slot
    draws an exponential waiting time whose rate is its weight, and shorter times rank higher.
    """
    slots, p = len(arms), P[arms[:, None], arms]
    numbers, playing = jnp.arange(slots, dtype=jnp.int32), first_of(m, slots)
    tiers, rivals = _tiers(p, playing)
    slowness = jnp.where(rivals, p.T / p, 0).sum(-1)
    waits = -jnp.log(open_uniform(counter_words(random_words(key, 2), numbers))) * slowness
    sooner = jnp.where(
        tiers[:, None] == tiers[None], waits[:, None] <= waits[None], tiers[:, None] < tiers[None]
    )
    above = np.triu(np.ones((slots, slots), bool), 1)
    ahead = (sooner & above) | (~sooner & above).T
    ranks = ahead.sum(0, dtype=jnp.int32)
    wins = ahead & (ranks < places)[:, None] & playing[None]
    return jnp.where(ranks == 0, numbers, 0).max(), wins.astype(float)


def ranking_log_likelihood(P: Array, arms: Array, m: int | Array, wins: Array) -> Array:
    """Returns the log probability of a ranking, given as a table of wins.

    Each ranked slot counts as one choice from among itself and the slots that it beat.
    """
    p = P[arms[:, None], arms]
    tiers, rivals = _tiers(p, first_of(m, len(arms)))
    log_weights = -logsumexp(safe_log(p).T - safe_log(p), -1, where=rivals)
    left = ((wins > 0) & (tiers[:, None] == tiers[None])) | np.eye(len(arms), dtype=bool)
    return (log_weights - logsumexp(jnp.broadcast_to(log_weights, left.shape), -1, where=left)).sum()


def _tiers(p: Array, playing: Array) -> tuple[Array, Array]:
    """Returns each slot's tier, and a mask of the slots that its weight is computed from.

    Tiers handle preferences of exactly 0. A slot that is certain to lose to another has weight 0, so it drops
    to the next tier, and is weighted among the slots that dropped. If all the remaining slots are certain to
    lose, they share a tier with equal weights. Slots that are not in play come last.
    """
    slots, left = len(p), playing
    tiers = jnp.zeros(slots, jnp.int32)
    for _ in range(slots - 1):
        left = left & ((p == 0) & left[None]).any(-1)
        tiers = tick(tiers, left)
    tiers = jnp.where(playing, tiers, slots)
    behind = playing[None] & (tiers[None] >= tiers[:, None]) & (playing & ~left)[:, None]
    return tiers, behind | np.eye(slots, dtype=bool)
