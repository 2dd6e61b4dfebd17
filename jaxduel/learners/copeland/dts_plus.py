"""D-TS+."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import xlog1py

from jaxduel.learners.copeland.dts import DTS, DTSState
from jaxduel.numerics.beta import sample_beta
from jaxduel.numerics.pytree import pytree
from jaxduel.numerics.ties import largest


@pytree
@dataclass(frozen=True, kw_only=True)
class DTSPlus(DTS):
    """`DTS`, with ties for champion going to the arm that looks cheapest to confirm (Wu and Liu 2016).

    That arm has the least sum, over its opponents, of the pair's Copeland regret over
    kl(theta, 1/2), all under the drawn matrix theta. As in the authors' code, regret is measured from
    the best candidate. It needs the values of all K (K - 1) / 2 draws, so it is slower than `DTS`.

    Attributes:
        alpha: As in `DTS`.
    """

    def _champions(self, state: DTSState, words: Array, candidates: Array) -> Array:
        num_arms, record = state.tally.num_arms, state.tally.all
        upper = np.triu_indices(num_arms, 1)
        drawn = 2 * sample_beta(words, record.wins[upper] + 1, record.losses[upper] + 1) - 1
        kl = (xlog1py(1 + drawn, drawn) + xlog1py(1 - drawn, -drawn)) / 2

        pair = np.zeros((num_arms, num_arms), np.int32)
        pair[upper] = pair[upper[::-1]] = np.arange(len(upper[0]))
        side = np.sign(np.arange(num_arms) - np.arange(num_arms)[:, None], dtype=np.int32)
        beats, informative = drawn[pair] * side.astype(drawn.dtype) > 0, (kl[pair] > 0) & (side != 0)
        wins = beats.sum(-1, dtype=jnp.int32)
        tied = largest(wins, candidates)
        regret = (2 * jnp.where(tied, wins, 0).max() - wins[:, None] - wins[None]).astype(float)
        return largest(-jnp.where(informative, regret / jnp.where(informative, kl[pair], 1), 0).sum(-1), tied)
