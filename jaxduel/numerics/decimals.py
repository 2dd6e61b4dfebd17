"""The numbers that float32s print as."""

import numpy as np

_LEAST = 1e-4
_DECADES = 10.0 ** np.arange(-3, 1)
_SCALES = 10.0 ** (np.arange(6, 10)[:, None] + np.arange(3, -2, -1))
"""By decade from the least to 1, what turns 6 to 9 digits into a whole number. Products with it are exact."""


def as_printed(values: np.ndarray) -> np.ndarray:
    """For each float32, the float64 of the shortest decimal that rounds to it, so that 0.1 stays 0.1.

    Probabilities are worked out by arithmetic, which is many times quicker than printing them.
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
