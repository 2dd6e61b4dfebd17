"""The registry of table kinds, and the cleaning steps that run before each kind's reader."""

from collections.abc import Iterable

from jaxduel.data.battles import choices, flags, grades, matches, tallies, winners
from jaxduel.data.columns.cleaning import data_rows, with_whole_ids, without_padding
from jaxduel.data.columns.labels import SKIP, given_labels
from jaxduel.data.columns.records import CodedRecords, Piece, gather
from jaxduel.data.columns.roles import Layout, TableKind
from jaxduel.data.columns.unused import roles_by_column, warn_of_unused
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.rankings import lists, scores
from jaxduel.problem.checks import InputError

KINDS = (
    *(choices.CHOICES, winners.WINNERS, flags.FLAGS, flags.WINNER_LOSER),
    *(tallies.TALLIES, matches.MATCHES, grades.RATES, grades.PREFERENCES, tallies.OWN_WINS),
    *(lists.LISTS, scores.LONG, scores.BY_ARM, scores.WIDE),
)
"""A table is read as the first of these kinds whose required columns it has."""


def kinds_allowed(options: ReadOptions) -> list[TableKind]:
    """Returns the kinds to try. Scores must be asked for, since nearly any table of numbers would fit."""
    name = options.kind
    return [kind for kind in KINDS if kind.name == name or (name is None and kind.name != "scores")]


def read_records(pieces: Iterable[Piece], layout: Layout, options: ReadOptions) -> ParseResult:
    """Encodes and cleans a table's rows, and passes them to the reader of its kind."""
    options.expect(layout.kind.name)
    records = with_whole_ids(without_padding(data_rows(gather(pieces, layout, options.decimal), options)))
    records = _without_skipped(flags.without_false_ties(records, options), options)
    found, layout = layout.kind.read(records, options), records.layout
    warn_of_unused(layout, options)
    if options.transpose and not layout.kind.transposable:
        options.warn("The option transpose was ignored, since each row says who won.")
    return found._replace(columns=roles_by_column(layout))


def _without_skipped(records: CodedRecords, options: ReadOptions) -> CodedRecords:
    """Drops the rows whose verdict the option `outcomes` maps to "skip"."""
    labels = [label for label, outcome in given_labels(options).items() if outcome == SKIP]
    if not labels or (role := records.layout.kind.verdict) is None:
        return records
    skipped = records.labelled(role, labels)
    if "tie" in records.cells:
        skipped &= ~(flags.flags_in(records, "tie").astype(bool) & records.labelled(role, [""]))
    if skipped.all():
        raise InputError("The option outcomes skips every row; have it skip fewer labels.")
    options.count_skipped(skipped, "Rows with a verdict to leave out")
    if not skipped.any():
        options.note("The option outcomes skips labels that no row has.")
    return records.only(~skipped)
