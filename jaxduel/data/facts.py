"""Summary facts about a set of preferences, as plain Python values."""

from typing import Any

import jax
import numpy as np

from jaxduel.data.preferences import Preferences
from jaxduel.problem.lotteries import maximal_lottery
from jaxduel.problem.matrices import borda_scores, is_strongly_transitive
from jaxduel.problem.objectives import gaps

MOST_IN_A_LOTTERY = 1000
"""The most arms for which the maximal lottery is computed. With more, it takes longer than a few seconds."""


def facts_about(preferences: Preferences) -> dict[str, Any]:
    """Returns the winners, cycles, missing pairs and per-arm statistics.

    Winners are lists of indices, since arms can tie. `condorcet_winners` holds only a strict winner.
    """
    from jaxduel.data.posterior import MOST_ARMS_FOR_POSTERIOR, winner_posterior  # It loads SciPy.

    P, counts, size = preferences.matrix, preferences.counts, len(preferences.names)
    beats = (P > 0.5).astype(np.float32)
    wins, totals = beats.sum(1).astype(int), P.sum(1)
    undefeated = np.flatnonzero(~beats.any(0))
    missing = np.zeros_like(P, bool) if preferences.missing is None else preferences.missing
    columns = {
        "name": preferences.names,
        "borda_score": _rounded(borda_scores(P)),
        "borda_gap": _rounded(gaps(P, "borda")),
        "condorcet_gap": _rounded(gaps(P, "condorcet")) if len(undefeated) else [None] * size,
        "arms_beaten": wins.tolist(),
        "comparisons": [None] * size if counts is None else (counts + counts.T).sum(1).tolist(),
        "never_met": missing.sum(1).tolist(),
    }
    posterior = worth_more_votes = None
    if counts is not None and size <= MOST_ARMS_FOR_POSTERIOR:
        posterior = winner_posterior(preferences._posterior, size)
        worth_more_votes = [
            {"arms": [i, j], "wins": _rounded(counts[[i, j], [j, i]])} for i, j in posterior.pairs
        ]
    for kind in ("condorcet", "borda", "copeland"):
        columns[f"{kind}_probability"] = _rounded(getattr(posterior, kind)) if posterior else [None] * size
    cycles = int(((beats @ beats) * beats.T).sum(dtype=float)) // 3
    return {
        "description": preferences.description,
        "num_arms": size,
        "condorcet_winners": np.flatnonzero(wins == size - 1).tolist(),
        "unbeaten": undefeated.tolist(),
        "maximal_lottery": None if len(undefeated) or size > MOST_IN_A_LOTTERY else _lottery(P),
        "borda_winners": np.flatnonzero(totals >= totals.max() - 1e-9).tolist(),
        "copeland_winners": np.flatnonzero(wins == wins.max()).tolist(),
        "cyclic_triples": cycles,
        "strongly_transitive": cycles == 0 and bool(is_strongly_transitive(P)),
        "missing_pairs": int(missing.sum()) // 2,
        "unknown_pairs": np.argwhere(np.triu(missing)).tolist(),
        "worth_more_votes": worth_more_votes,
        "columns": [{"name": name, "role": role} for name, role in preferences.columns or ()],
        "first_rows": list(preferences.first_rows),
        "notes": list(preferences.notes),
        "arms": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "matrix": P.tolist(),
    }


def _lottery(P: np.ndarray) -> list[float]:
    with jax.enable_x64():
        return _rounded(maximal_lottery(P))


def _rounded(values: Any) -> list[float]:
    return np.asarray(values, float).round(7).tolist()
