"""Faster `log` and `erf_inv`, for samplers that call them hundreds of times a round.

XLA's versions spend half their time on special cases, which these leave out.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

_HALF_ROOT_2 = 0x3F3504F3
"""The bits of sqrt(2) / 2 as a float32."""
_CENTRE = (2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087, -0.00125372503,
           -0.00417768164, 0.246640727, 1.50140941)  # fmt: skip
_TAILS = (-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773, -0.0076224613,
          0.00943887047, 1.00167406, 2.83297682)  # fmt: skip


def log(x: Array) -> Array:
    """Returns ln(x), accurate to float32 rounding. `x` must be finite and above 1e-37."""
    if x.dtype != jnp.float32:
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - _HALF_ROOT_2) >> 23
    near_1 = jax.lax.bitcast_convert_type(bits - (exponent << 23), jnp.float32)
    s = (near_1 - 1) / (near_1 + 1)
    return s * _polynomial((2 / 9, 2 / 7, 2 / 5, 2 / 3, 2), s * s) + exponent.astype(x.dtype) * math.log(2)


def erf_inv(x: Array) -> Array:
    """The inverse error function, by Giles's (2010) polynomials. `x` must be strictly between -1 and 1."""
    if x.dtype != jnp.float32:
        return jax.lax.erf_inv(x)
    w = -log((1 - x) * (1 + x))
    return x * jnp.where(w < 5, _polynomial(_CENTRE, w - 2.5), _polynomial(_TAILS, jnp.sqrt(abs(w)) - 3))


def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total
