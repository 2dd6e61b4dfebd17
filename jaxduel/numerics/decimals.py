"""Converts float32 values to the decimals that they print as."""

import numpy as np

_LEAST = 1e-4
_DECADES = 10.0 ** np.arange(-3, 1)
_SCALES = 10.0 ** (np.arange(6, 10)[:, None] + np.arange(3, -2, -1))
"""Powers of ten that make 6 to 9 significant digits (rows) an integer, for each decade up to 1 (columns).

Multiplying a float32 by one of them is exact in float64.
"""


def as_printed(values: np.ndarray) -> np.ndarray:
    """Converts each float32 to the shortest decimal that rounds to it, as a float64, so that 0.1 stays 0.1.

    Values from 1e-4 to 1 are converted by arithmetic, which is many times faster than printing them.
    """
    flat = values.ravel()
    usual = (flat >= _LEAST) & (flat <= 1)
    exact = np.where(usual, flat, 0).astype(float)
    scales = _SCALES[:, _DECADES.searchsorted(exact, side="right")]
    rounded = np.rint(exact * scales) / scales
    found = rounded[(rounded.astype(np.float32) == flat).argmax(0), np.arange(len(flat))]
    if not usual.all():
        found[~usual] = flat[~usual].astype(str).astype(float)
    return found.reshape(values.shape)
