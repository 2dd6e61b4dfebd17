"""The Beta distribution without loops. JAX's own sampler and CDF use loops, which are slow on a CPU."""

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
    """Returns n kl(wins / n, 1/2), where n = wins + losses, after adding `prior` to each integer count."""
    gap, fewer = abs(wins - losses).astype(float), jnp.minimum(wins, losses).astype(float) + prior
    # In this form, large and nearly equal counts do not cancel.
    excess = gap / jnp.where(fewer > 0, fewer, 1)
    both = gap * jnp.log1p(excess) - (2 * fewer + gap) * jnp.log1p(excess * excess / (4 + 4 * excess))
    return jnp.where(fewer > 0, both / 2, gap * math.log(2))


def chance_above_half(wins: Array, losses: Array) -> Array:
    """Returns the probability that Beta(wins + 1, losses + 1) exceeds 1/2, to within 2e-6.

    Small counts are looked up in a table. Larger ones use Peizer and Pratt's (1968) normal approximation.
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
    """Draws from Beta(a, b). `a` and `b` have one shape and are at least 1, and `seeds` is two random words.

    The result is X / (X + Y) for two Gamma draws, made by Marsaglia and Tsang's (2000) rejection method. Each
    draw gets one attempt, and the two share two spare attempts. A draw that is still rejected takes a value
    near its mode. That happens with probability 2e-5 when the parameters are 2, less when they are larger,
    and at most 4e-4 between 1 and 2. A Gamma with parameter 1 is drawn exactly.
    """
    chex.assert_equal_shape([a, b])
    counters = jnp.arange(a.size, dtype=jnp.int32).reshape(a.shape)

    def attempt(gamma: _Gamma) -> tuple[_Gamma, Array]:
        for_normal, for_test = (
            fusion_barrier(open_uniform(counter_words(seeds, counters + (gamma.stream + i) * a.size)))
            for i in (0, 1)
        )
        y = gamma.step * fusion_barrier(quick.erf_inv(2 * for_normal - 1))
        log_uniform = fusion_barrier(quick.log(for_test))
        accepted = (y > -1) & (log_uniform < 3 * gamma.d * _log1p_after_three_terms(y))
        y = fusion_barrier(jnp.where(accepted, y, -1))
        return gamma._replace(y=jnp.where(y > -1, y, 0), done=y > -1, stream=gamma.stream - 2), log_uniform

    def first_attempt(shape: Array, stream: int) -> tuple[_Gamma, Array]:
        """Also returns an exponential draw, which is the exact answer if `shape` is 1."""
        d = shape.astype(float) - 1 / 3
        gamma, log_uniform = attempt(_Gamma(d, jax.lax.rsqrt(9 * d) * 2**0.5, stream))
        return gamma._replace(done=gamma.done | (shape == 1)), -log_uniform

    (x, x_at_1), (y, y_at_1) = first_attempt(a, 4), first_attempt(b, 10)
    for _ in range(_SPARE_TRIES):
        again, _ = attempt(either(x.done, y, x))
        x, y = either(x.done, x, again), either(x.done & ~y.done, again, y)
    top, other = (jnp.where(s == 1, e, g.d * (1 + g.y) ** 3) for s, e, g in ((a, x_at_1, x), (b, y_at_1, y)))
    return top / (top + other)


def sample_pairs(seeds: Array, wins: Array, losses: Array) -> Array:
    """Draws from Beta(wins + 1, losses + 1) above the diagonal of [K, K] tables, in `triu_indices` order."""
    upper = np.triu_indices(len(wins), 1)
    a, b = fusion_barrier(wins[upper] + 1), fusion_barrier(losses[upper] + 1)
    return fusion_barrier(sample_beta(seeds, a, b))


class _Gamma(NamedTuple):
    """A Gamma draw in progress. Once it is `done`, its value is d (1 + y)**3.

    `step` scales a proposal for y, and `stream` selects the random words of the next attempt.
    """

    d: Array
    step: Array
    stream: Any
    y: Any = None
    done: Any = None


def _log1p_after_three_terms(y: Array) -> Array:
    """Returns ln(1 + y) - y + y**2 / 2 - y**3 / 3. Near 0 it uses a series, since the terms would cancel."""
    direct = quick.log(jnp.maximum(1 + y, 1e-30)) - y * (1 - y * (1 / 2 - y / 3))
    return jnp.where(abs(y) < 0.1, -(y**4) * (1 / 4 - y * (1 / 5 - y * (1 / 6 - y / 7))), direct)
