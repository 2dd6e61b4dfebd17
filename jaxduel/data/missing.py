"""Deals with pairs of arms that never met: fills in their probabilities, or keeps one group of arms."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from jaxduel.data.bradley_terry import fit_to_wins
from jaxduel.data.cells import quoted
from jaxduel.data.options import ReadOptions
from jaxduel.data.posterior import MatrixPosterior
from jaxduel.data.preferences import Preferences
from jaxduel.models.fit import SCORE_PENALTY
from jaxduel.models.observations import describe_groups, describe_one_sided
from jaxduel.problem.checks import InputError

_DUELS_BEHIND_A_PROBABILITY = 100  # Without counts, each probability weighs as much as this many duels.


def one_group(found: Preferences, options: ReadOptions, arms: Sequence[str], wants_top: bool) -> Preferences:
    """Keeps one group of arms that are linked by comparisons, if there are several and the caller wants one.

    That is the group of `arms`, or the largest if the options ask for it, or if only the top arms are wanted.
    """
    count, groups = connected_components(~np.isnan(found.matrix), directed=False)
    wanted, can_fit = {groups[found.names.index(name)] for name in arms}, options.missing == "fit"
    if count == 1 or not (
        options.largest_group or (can_fit and (len(wanted) == 1 or (wants_top and not arms)))
    ):
        return found
    kept = np.flatnonzero(groups == (min(wanted) if len(wanted) == 1 else np.bincount(groups).argmax()))
    if len(kept) < 2:
        return found
    tell = options.note if options.largest_group or arms else options.warn
    tell(
        f"The arms fall into {count:,} groups that never met. "
        f"One was kept, with {len(kept):,} of {len(groups):,} arms."
    )
    return found.subset(kept.tolist())


def fill_missing(found: Preferences, options: ReadOptions, is_growing: bool) -> np.ndarray:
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
    if options.missing == "half" or (count > 1 and is_growing):
        options.note(f"{some}, and were set to 1/2.")
        return np.where(missing, 0.5, found.matrix)
    if count > 1:
        raise InputError(
            f"The arms fall into {describe_groups(groups, found.names)}. No fit can fill the pairs between "
            "groups. To keep the largest, pass largest_group=True (or --largest-group); to keep all, set the "
            "option missing to 'half'."
        )
    wins = found.counts
    if wins is None:
        wins = _DUELS_BEHIND_A_PROBABILITY * np.nan_to_num(found.matrix) * (1 - np.eye(size))
    remedy = "The option missing can be 'half' or 'error'."
    if connected_components(wins > 0, connection="strong")[0] == 1:
        options.warn(f"{some}, and were filled from a Bradley-Terry fit. {remedy}")
        scores = fit_to_wins(wins, np.zeros(size), prior_std=SCORE_PENALTY**-0.5, tolerance=1e-14).scores
        return np.where(missing, expit(scores[:, None] - scores), found.matrix)
    # Some arms never lost to the others, so the best fit would put them infinitely far ahead.
    options.warn(
        f"{some}, and were filled from a Bradley-Terry model with a prior, since "
        f"{describe_one_sided(wins, found.names)}. {remedy}"
    )
    return np.where(missing, MatrixPosterior(wins).mean_matrix, found.matrix)
