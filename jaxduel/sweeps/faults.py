"""The cells of a sweep in which a learner broke down."""

import numpy as np

from jaxduel.engine.diagnostics import debug_first_nan, describe_faults
from jaxduel.problem.goals import NO_ARM
from jaxduel.storage.blocks import RunResults
from jaxduel.sweeps.request import Request

_CELLS_NAMED = 10


def faults_in(request: Request, tally: RunResults) -> list[str]:
    """`tally` has a row for each run of each cell."""
    regret, recommended, _, nan_since, duels = (
        x.reshape(request.cells, request.seeds, *x.shape[1:]) for x in tally
    )
    num_arms = np.tile(request.arms, len(request.learners))
    no_arm = (recommended < 0) | (recommended >= num_arms[:, None])
    no_arm &= ~((recommended == NO_ARM) & (duels > 0))  # A learner that stops may show that there is none.
    cells = np.flatnonzero((np.isnan(regret[..., -1]) | (nan_since > 0) | no_arm).any(1)).tolist()

    found = []
    for cell in cells[:_CELLS_NAMED]:
        debug_first_nan(request.experiment(cell), nan_since[cell])
        faults = list(
            describe_faults(request.experiment(cell), request.rounds, regret[cell], nan_since[cell])
        )
        if no_arm[cell].any():
            faults.append(
                f"recommends {recommended[cell][no_arm[cell]][0]}, which is not an arm; "
                f"recommend must give one from 0 to {num_arms[cell] - 1}."
            )
        found += [f"{request.name_of(cell)} {fault}" for fault in faults]
    if len(cells) > _CELLS_NAMED:
        found.append(f"Learners broke down in {len(cells):,} cells; only the first {_CELLS_NAMED} are named.")
    return found
