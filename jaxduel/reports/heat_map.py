"""A picture of a preference matrix."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.matrices import validate_matrix
from jaxduel.reports.styles import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 70
_MAX_LABEL_LENGTH = 30


def plot_preferences(preferences: Any, ax: "Axes | None" = None) -> "Axes":
    """Draws a matrix or `Preferences` as a heat map, in Borda order. Pairs that never met are grey."""
    from matplotlib import colormaps

    validate_matrix(preferences)
    P, ax = np.asarray(preferences, float), axes_or_new(ax)
    order = np.argsort(-P.sum(1), kind="stable")
    missing = getattr(preferences, "missing", None)
    known = np.ma.array(P, mask=False if missing is None else missing)
    colours = colormaps["RdBu"].with_extremes(bad="0.55")
    image = ax.imshow(known[np.ix_(order, order)], cmap=colours, vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Probability that the row beats the column")

    names, ticks = getattr(preferences, "names", range(len(P))), range(0, len(P), -(-len(P) // _MAX_LABELS))
    labels = [literal(_shortened(str(names[order[tick]]))) for tick in ticks]
    size = "medium" if len(ticks) <= 20 else "x-small"
    ax.set_xticks(ticks, labels, rotation=90, fontsize=size)
    ax.set_yticks(ticks, labels, fontsize=size)
    if known.mask.any():
        ax.set_title("Grey pairs never met, and are unknown", fontsize="medium")
    return ax


def _shortened(name: str) -> str:
    """Shortens a long name by removing its middle, since versions of one system often differ at the end."""
    half = _MAX_LABEL_LENGTH // 2
    return (
        name if len(name) <= _MAX_LABEL_LENGTH else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[1 - half :]}"
    )
