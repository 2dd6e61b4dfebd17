"""Fills in the probabilities of pairs of arms that never met."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from jaxduel.data.bradley_terry import fit_to_wins
from jaxduel.data.cells import quoted
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.models.fit import SCORE_PENALTY
from jaxduel.models.observations import describe_groups
from jaxduel.problem.checks import InputError

_DUELS_BEHIND_A_PROBABILITY = 100  # Without counts, each probability weighs as much as this many duels.


def fill_missing(found: ParseResult, options: ReadOptions) -> np.ndarray:
    """Returns the matrix with its NaN entries filled in, as the option `missing` asks."""
    missing, size = np.isnan(found.matrix), len(found.names)
    if not missing.any():
        return found.matrix
    some = f"{missing.sum() // 2:,} of {size * (size - 1) // 2:,} pairs never met"
    if options.missing == "error":
        example = " and ".join(quoted(found.names[arm]) for arm in np.argwhere(missing)[0])
        raise InputError(
            f"{some}, such as {example}; compare them, or set the option missing to 'fit' or 'half'."
        )
    count, groups = connected_components(~missing, directed=False)
    if options.missing == "half" or (count > 1 and found.is_growing):
        options.note(f"{some}, and were set to 1/2.")
        return np.where(missing, 0.5, found.matrix)
    if count > 1:
        raise InputError(
            f"The arms fall into {describe_groups(groups, found.names)}. No fit can fill the pairs between "
            "groups; set the option missing to 'half', and then keep one group's arms."
        )
    options.warn(
        f"{some}, and were filled from a Bradley-Terry fit. The option missing can be 'half' or 'error'."
    )
    known = _DUELS_BEHIND_A_PROBABILITY * np.nan_to_num(found.matrix) * (1 - np.eye(size))
    scores = _bradley_terry(known if found.counts is None else found.counts)
    return np.where(missing, expit(scores[:, None] - scores), found.matrix)


def _bradley_terry(wins: np.ndarray) -> np.ndarray:
    """Returns the scores that `fit(BradleyTerry, wins)` converges to."""
    return fit_to_wins(wins, np.zeros(len(wins)), prior_std=SCORE_PENALTY**-0.5, tolerance=1e-14).scores
