"""PrefLib's majority graphs, whose lines look like ballots of two arms, but hold margins."""

import numpy as np

from jaxduel.data.cells import quoted
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.problem.checks import InputError

TYPES = ("wmg", "mjg", "tog")


def read_margins(
    edges: np.ndarray, names: list[str], voters: int | None, kind: str, options: ReadOptions
) -> ParseResult:
    """`edges[i, j]` is the number on the line for i and j. `kind` is the file's type, if it says."""
    if kind in TYPES[1:] or (not kind and edges.max() == 1):
        options.warn(
            "This majority graph says who won each pair, but not by how much, so the entries are 0, 1/2 and "
            "1; the .wmg or .pwg file of the same election has the numbers."
        )
        return ParseResult("a majority graph", names, (1 + np.sign(edges - edges.T)) / 2)
    if not kind:
        options.warn(
            "Each pair has one line, and the counts do not add up to the voters, so they were read as "
            "margins. Name the file .wmg if they are, or set the option values to 'counts' if they are not."
        )
    if not voters:
        raise InputError("Margins need the number of voters; give it in the header.")
    for i, j in np.argwhere((edges > voters) | (edges * edges.T > 0))[:1]:
        raise InputError(
            f"{quoted(names[i])} leads {quoted(names[j])} by {edges[i, j]:,.0f}, which cannot be with "
            f"{voters:,} voters and {edges[j, i]:,.0f} the other way; for wins, set the option values to "
            f"'counts'."
        )
    options.note("Margins do not say how many voters left a pair unranked; any such count as ties.")
    return ParseResult.from_counts(f"the margins of {voters:,} voters", names, (voters + edges - edges.T) / 2)
