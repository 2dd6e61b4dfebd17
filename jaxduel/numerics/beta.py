"""The Beta distribution in straight-line code. JAX's own sampler and CDF loop, which is slow on CPU."""

import functools
import math
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxduel.numerics import quick
from jaxduel.numerics.draws import counter_words, open_uniform
from jaxduel.numerics.hints import fusion_barrier
from jaxduel.numerics.pytree import either

_SPARE_TRIES = 2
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
    """Draws from Beta(a, b), for a and b of one shape and at least 1. It takes two random words.

    It is a ratio of two Gamma draws by Marsaglia and Tsang's (2000) method. Each has one try, and they share
    two more. One that runs out of tries is near its mode: with probability 2e-5 at shapes of 2, less above,
    and at most 4e-4 between 1 and 2. Shape 1 is drawn exactly.
    """
    chex.assert_equal_shape([a, b])
    counters = jnp.arange(a.size, dtype=jnp.int32).reshape(a.shape)

    def attempt(gamma: _Gamma) -> tuple[_Gamma, Array]:
        for_normal, for_test = (
            fusion_barrier(open_uniform(counter_words(seeds, counters + (gamma.stream + i) * a.size)))
            for i in (0, 1)
        )
        y, log_uniform = (
            gamma.step * fusion_barrier(quick.erf_inv(2 * for_normal - 1)),
            fusion_barrier(quick.log(for_test)),
        )
        y = fusion_barrier(
            jnp.where((y > -1) & (log_uniform < 3 * gamma.d * _log1p_after_three_terms(y)), y, -1)
        )
        return gamma._replace(y=jnp.where(y > -1, y, 0), done=y > -1, stream=gamma.stream - 2), log_uniform

    def first(shape: Array, stream: int) -> tuple[_Gamma, Array]:
        d = shape.astype(float) - 1 / 3
        gamma, log_uniform = attempt(_Gamma(d, jax.lax.rsqrt(9 * d) * 2**0.5, stream))
        return gamma._replace(done=gamma.done | (shape == 1)), -log_uniform

    (x, x_at_1), (y, y_at_1) = first(a, 4), first(b, 10)
    for _ in range(_SPARE_TRIES):
        again, _ = attempt(either(x.done, y, x))
        x, y = either(x.done, x, again), either(x.done & ~y.done, again, y)
    top, other = (jnp.where(s == 1, e, g.d * (1 + g.y) ** 3) for s, e, g in ((a, x_at_1, x), (b, y_at_1, y)))
    return top / (top + other)


class _Gamma(NamedTuple):
    """A draw in the making, which is d (1 + y)**3 once it is `done`. Its next words are those of `stream`."""

    d: Array
    step: Array
    stream: Any
    y: Any = None
    done: Any = None


def _log1p_after_three_terms(y: Array) -> Array:
    """ln(1 + y) - y + y**2 / 2 - y**3 / 3, by its series where the subtraction would lose it."""
    direct = quick.log(jnp.maximum(1 + y, 1e-30)) - y * (1 - y * (1 / 2 - y / 3))
    return jnp.where(abs(y) < 0.1, -(y**4) * (1 / 4 - y * (1 / 5 - y * (1 / 6 - y / 7))), direct)
