"""Rankings as lists of names, best first."""

import numpy as np

from jaxduel.data.columns.cleaning import arms_in, warn_if_distinct, weights_in
from jaxduel.data.columns.records import CodedRecords
from jaxduel.data.columns.roles import TableKind
from jaxduel.data.options import ParseResult, ReadOptions
from jaxduel.data.rankings.counting import count_rankings
from jaxduel.problem.checks import InputError


def _read(records: CodedRecords, options: ReadOptions) -> ParseResult:
    names, (arms,) = arms_in(records, ("ranking",), options)
    ordered = np.sort(arms, 1)
    repeats = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)
    invalid = records.rows[repeats.any(1)]
    if len(invalid):
        raise InputError(f"Row {invalid[0]:,} ranks an arm twice; keep one of its places.")
    if (arms >= 0).sum(1).max() < 2 and options.unranked == "ignore":
        raise InputError("No ranking has two arms; give lists, or texts such as 'oak > elm = fir'.")
    weights, places = weights_in(records, options), records.numbers["ranking"]
    warn_if_distinct(arms, records, options)
    frequency = np.ones(len(arms)) if weights is None else weights
    merits = places if options.transpose else -places
    counts = count_rankings(arms, merits, frequency, len(names), options.unranked)
    return options.counted(f"rankings by {frequency.sum():,.10g} voters", names, *counts)


LISTS = TableKind("rankings", ("ranking",), ("weight",), _read, transposable=True)
