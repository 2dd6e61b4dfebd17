"""The Beta distribution in straight-line code. JAX's own sampler and CDF loop, which is slow on CPU."""

import functools
import itertools
import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxduel.numerics.draws import counter_words

_TRIES = 3
_TABULATED = 128


def divergence(wins: Array, losses: Array, prior: float = 0) -> Array:
    """n kl(wins / n, 1/2) for n = wins + losses, after adding `prior` to each of the integer counts."""
    gap, fewer = abs(wins - losses).astype(float), jnp.minimum(wins, losses).astype(float) + prior
    # In this form, large and nearly equal counts do not cancel.
    excess = gap / jnp.where(fewer > 0, fewer, 1)
    both = gap * jnp.log1p(excess) - (2 * fewer + gap) * jnp.log1p(excess * excess / (4 + 4 * excess))
    return jnp.where(fewer > 0, both / 2, gap * math.log(2))


def chance_above_half(wins: Array, losses: Array) -> Array:
    """The probability that Beta(wins + 1, losses + 1) exceeds 1/2, within 2e-6.

    It is looked up for small counts, and otherwise found by Peizer and Pratt's (1968) normal deviate.
    """
    n = (wins + losses).astype(float) + 1
    deviate = jnp.sqrt(2 * jnp.maximum(divergence(wins, losses, prior=0.5), 0) / (1 + 1 / (6 * n)))
    exact = jnp.asarray(_table(), float).at[wins, losses].get(mode="clip")
    return jnp.where(
        jnp.maximum(wins, losses) < _TABULATED, exact, ndtr(jnp.sign(wins - losses).astype(float) * deviate)
    )


@functools.cache
def _table() -> np.ndarray:
    from scipy.special import betainc

    shapes = np.arange(_TABULATED) + 1
    return betainc(shapes, shapes[:, None], 0.5)


def sample_beta(seeds: Array, a: Array, b: Array) -> Array:
    """Draws from Beta(a, b), for a and b of one shape and at least 1. It takes two random words."""
    counters = jnp.arange(a.size, dtype=jnp.int32).reshape(a.shape)
    words = (counter_words(seeds, counters + number * a.size) for number in itertools.count())
    first, second = _gamma(words, a.astype(float)), _gamma(words, b.astype(float))
    return first / (first + second)


def _gamma(words: Iterator[Array], shape: Array) -> Array:
    """Marsaglia and Tsang's (2000) method, with a fixed number of tries.

    If all fail, the draw is near the mode. That happens with probability 6e-6 at shape 2, and less above.
    Shape 1 is drawn exactly, and between 1 and 2 the probability is at most 2e-4.
    """
    d = shape - 1 / 3
    step, accepted = jax.lax.rsqrt(9 * d), jnp.zeros_like(d)
    for _ in range(_TRIES):
        y = step * 2**0.5 * jax.lax.erf_inv(2 * _open_uniform(next(words)) - 1)
        log_uniform = jnp.log(_open_uniform(next(words)))
        accepted = jnp.where((y > -1) & (log_uniform < 3 * d * _log1p_after_three_terms(y)), y, accepted)
    return jnp.where(shape == 1, -log_uniform, d * (1 + accepted) ** 3)


def _log1p_after_three_terms(y: Array) -> Array:
    """ln(1 + y) - y + y**2 / 2 - y**3 / 3, by its series where the subtraction would lose it."""
    direct = jnp.log(jnp.maximum(1 + y, 1e-30)) - y * (1 - y * (1 / 2 - y / 3))
    return jnp.where(abs(y) < 0.1, -(y**4) * (1 / 4 - y * (1 / 5 - y * (1 / 6 - y / 7))), direct)


def _open_uniform(word: Array) -> Array:
    return ((word >> 9).astype(jnp.int32).astype(float) + 0.5) * 2.0**-23
