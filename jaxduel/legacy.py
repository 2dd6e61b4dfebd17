"""Keeps old pickles loading. Nothing else depends on this file.

A pickle names each class and function by its module. When you move or rename something that a user's pickle
could name, add a line to `MOVED`. tests/releases loads pickles that earlier releases wrote.
"""

import importlib
import sys
from types import ModuleType

# From the "module:Name" of an earlier release to that of today, both relative to `jaxduel`.
MOVED = {
    "environments.instances.generated:random_bradley_terry": "environments.instances:random_bradley_terry",
    "environments.instances.generated:random_condorcet_not_borda": (
        "environments.instances:random_condorcet_not_borda"
    ),
    "environments.instances.generated:random_intransitive": "environments.instances:random_intransitive",
    "environments.instances.generated:random_no_condorcet": "environments.instances:random_no_condorcet",
    "environments.instances.piecewise:random_switching": "environments.instances:random_switching",
    "environments.instances.published:arithmetic": "environments.instances:arithmetic",
    "environments.instances.published:arxiv": "environments.instances:arxiv",
    "environments.instances.published:cyclic": "environments.instances:cyclic",
    "environments.instances.structured:random_pair_features": "environments.instances:random_pair_features",
    "environments.switching:Switching": "environments.plain:Switching",
    "experiments.sweeps.grid:Grid": "sweeps.grid:Grid",
    "learners.borda.borda_inf:_Memo": "learners.borda.borda_inf:_BordaINFMemo",
    "learners.borda.calibrated:_Evidence": "learners.borda.calibrated:_CalibratedEvidence",
    "learners.borda.sa_midex:_Evidence": "learners.borda.sa_midex:_SAMiDEXEvidence",
    "learners.borda.stages:_Memo": "learners.borda.stages:_SAMiDEXMemo",
    "learners.condorcet.pcomp:_Plan": "learners.condorcet.pcomp:_PCOMPConstants",
    "learners.condorcet.versatile_db:_Memo": "learners.condorcet.versatile_db:_VersatileDBMemo",
    "learners.features.logistic:InverseRoot": "numerics.inverse_root:InverseRoot",
    "learners.features.neural:_Given": "learners.features.networks:_Given",
    "learners.multiway.multi_inf:_Memo": "learners.multiway.multi_inf:_MultiINFMemo",
    "learners.reductions.timed:Timed": "learners.reductions.stopping_time:StoppingTime",
    "learners.reductions.timed:TimedState": "learners.reductions.stopping_time:StoppingTimeState",
    "learners.runs:ShuffledState": "learners.direct_calls:ShuffledState",
    "learners.stopping.machine:MachineState": "learners.stopping.sequential:MachineState",
    "numerics.hidden:_Hidden": "numerics.pytree:_StaticLeaf",
    "problem.transitivity:is_strongly_transitive": "problem.matrices:is_strongly_transitive",
    "problem.winners:borda_scores": "problem.matrices:borda_scores",
    "problem.winners:borda_winner": "problem.matrices:borda_winner",
    "problem.winners:condorcet_winner": "problem.matrices:condorcet_winner",
    "problem.winners:condorcet_winners": "problem.matrices:condorcet_winners",
    "problem.winners:copeland_scores": "problem.matrices:copeland_scores",
    "problem.winners:copeland_winner": "problem.matrices:copeland_winner",
    "reports.heat_map:plot_preferences": "reports.plots:plot_preferences",
}


def _module_or_alias(name: str) -> ModuleType:
    """Imports a module. If it no longer exists, registers an empty one under its name."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        _module_or_alias(name.rpartition(".")[0])  # Python imports a module's package first.
        return sys.modules.setdefault(name, ModuleType(name))


def _restore_old_names() -> None:
    for old, new in MOVED.items():
        old_module, old_name = f"jaxduel.{old}".split(":")
        new_module, new_name = f"jaxduel.{new}".split(":")
        value = getattr(importlib.import_module(new_module), new_name)
        setattr(_module_or_alias(old_module), old_name, value)


_restore_old_names()
