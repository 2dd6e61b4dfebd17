"""The registry of table kinds, and the steps that surround each kind's reader."""

from collections.abc import Iterable

from jaxduel.data.battles import choices, tallies, winners
from jaxduel.data.columns.cleaning import clean
from jaxduel.data.columns.pieces import one_verdict_a_row
from jaxduel.data.columns.records import Piece, gather
from jaxduel.data.columns.roles import Layout, TableKind
from jaxduel.data.columns.unused import roles_by_column, warn_of_unused
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.rankings import lists, scores

KINDS = (
    *(choices.CHOICES, winners.WINNERS, winners.FLAGS, winners.WINNER_LOSER),
    *(tallies.TALLIES, winners.MATCHES, tallies.RATES, tallies.PREFERENCES, tallies.OWN_WINS),
    *(lists.RANKED_OPTIONS, winners.RANKS, lists.LISTS, scores.LONG, scores.BY_ARM, scores.WIDE),
)
"""A table is read as the first of these kinds whose required columns it has."""


def kinds_allowed(options: ReadOptions) -> list[TableKind]:
    """Returns the kinds to try. Scores must be asked for, since nearly any table of numbers would fit."""
    name = options.kind
    return [kind for kind in KINDS if kind.name == name or (name is None and kind.name != "scores")]


def read_records(pieces: Iterable[Piece], layout: Layout, options: ReadOptions) -> ParseResult:
    """Encodes and cleans a table's rows, and passes them to the reader of its kind."""
    options.expect(layout.kind.name)
    records = clean(gather(*one_verdict_a_row(pieces, layout, options), options), options)
    found = layout.kind.read(records, options)
    if "tie" not in records.layout.columns:  # Cleaning may have found that the column holds no flags.
        layout = layout._replace(
            columns={role: held for role, held in layout.columns.items() if role != "tie"}
        )
    warn_of_unused(layout, options)
    if options.transpose and not layout.kind.transposable:
        options.warn("The option transpose was ignored, since each row says who won.")
    return found._replace(columns=roles_by_column(layout))
