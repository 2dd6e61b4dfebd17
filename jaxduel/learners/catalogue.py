"""The built-in learners by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jaxduel.learners import beliefs, rules
from jaxduel.learners.base import Learner
from jaxduel.learners.borda.borda_inf import BordaINF
from jaxduel.learners.borda.dueling_exp3 import DuelingEXP3
from jaxduel.learners.borda.midex import MiDEX
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.changing.beat_the_winner_reset import BeatTheWinnerReset
from jaxduel.learners.changing.dex3s import DEX3S
from jaxduel.learners.condorcet.beat_the_mean import BeatTheMean
from jaxduel.learners.condorcet.interleaved_filter import InterleavedFilter
from jaxduel.learners.condorcet.merge_rucb import MergeDTS, MergeRUCB
from jaxduel.learners.condorcet.pcomp import PCOMP
from jaxduel.learners.condorcet.rcs import RCS
from jaxduel.learners.condorcet.rmed1 import RMED1
from jaxduel.learners.condorcet.rmed2 import RMED2, RMED2FH
from jaxduel.learners.condorcet.rucb import RUCB
from jaxduel.learners.condorcet.savage import SAVAGE
from jaxduel.learners.condorcet.versatile_db import VersatileDB
from jaxduel.learners.condorcet.winner_stays import WinnerStays
from jaxduel.learners.copeland.ccb import CCB
from jaxduel.learners.copeland.dts import DTS
from jaxduel.learners.copeland.dts_plus import DTSPlus
from jaxduel.learners.copeland.ecw_rmed import ECWRMED
from jaxduel.learners.copeland.scb import SCB
from jaxduel.learners.features.betc_glm import BETCGLM
from jaxduel.learners.features.bexp3 import BEXP3
from jaxduel.learners.features.colstim import CoLSTIM
from jaxduel.learners.features.linear_ts import LinearTS
from jaxduel.learners.features.neural import NeuralDueling
from jaxduel.learners.model_based import Combination
from jaxduel.learners.multiway.max_min_ucb import MaxMinUCB
from jaxduel.learners.multiway.mdb import MDB
from jaxduel.learners.multiway.multi_inf import MultiINF
from jaxduel.learners.multiway.multi_rucb import MultiRUCB
from jaxduel.learners.stopping.active_top_k import ActiveTopK
from jaxduel.learners.stopping.borda_ranking import BordaRanking
from jaxduel.learners.stopping.certified_ts import CertifiedTS
from jaxduel.learners.stopping.kl_pac import KLPAC
from jaxduel.learners.stopping.knockout import Knockout
from jaxduel.learners.stopping.ladder import MallowsMPI, SeqEliminate
from jaxduel.learners.stopping.merge_sort import MallowsMPR, MergeRank
from jaxduel.learners.stopping.opt_maximize import OptMaximize
from jaxduel.learners.stopping.plpac import PLPAC
from jaxduel.learners.stopping.plpac_ampr import PLPACAMPR
from jaxduel.learners.stopping.successive_elimination import SuccessiveElimination
from jaxduel.learners.uniform import Uniform
from jaxduel.learners.utility.doubler import Doubler
from jaxduel.learners.utility.max_in_p import MaxInP
from jaxduel.learners.utility.multi_sbm import MultiSBM
from jaxduel.learners.utility.rex3 import REX3
from jaxduel.learners.utility.self_sparring import SelfSparring
from jaxduel.learners.utility.sparring import Sparring


class CatalogueEntry(NamedTuple):
    """How to make a learner, and the objective and assumptions that `jaxduel` lists for it."""

    make: Callable[..., Learner]
    objective: str
    assumes: str


_FIXED, _ORDERED, _UTILITIES = "a fixed matrix", "a fixed total order", "fixed utilities"
_ANYTHING, _HORIZON = "any oblivious adversary", "; the horizon"
_PAIRS, _LOGISTIC = "; pairs or Plackett-Luce", "a logistic model of the arms' features"
_NO_TIES, _TRANSITIVE, _TRIANGLE = "; no ties", "strong transitivity", "; the triangle inequality"
_BEST, _RANKING = "identify: the best arm", "identify: a ranking"

_BELIEFS = {
    "independent": (beliefs.Independent, "Bradley-Terry"),
    "linear": (beliefs.Linear, _LOGISTIC),
    "kernel": (beliefs.Kernel, "a smooth utility of the arms' features"),
    "ensemble": (beliefs.Ensemble, "any utility of the arms' features"),
}
_RULES: dict[str, tuple[Any, str]] = {
    "thompson": (rules.Thompson, "utility"),
    "challenger": (rules.Challenger, "utility"),
    "max-min-lcb": (rules.MaxMinLCB, "utility"),
    "max-pair-ucb": (rules.MaxPairUCB, "utility"),
    "max-in-p": (rules.MaxInP, "utility"),
    "eubo": (rules.EUBO, "none: it seeks the best arm"),
    "info-gain": (rules.InfoGain, "none: it seeks the order"),
}
COMBINATIONS = {
    f"{belief_name}-{rule_name}": CatalogueEntry(Combination(belief, rule), objective, assumes)
    for belief_name, (belief, assumes) in _BELIEFS.items()
    for rule_name, (rule, objective) in _RULES.items()
}
"""Every `ModelBased` learner of a built-in belief and rule. The catalogue lists only the common ones."""
_COMMON_COMBINATIONS = (
    "independent-thompson",
    "independent-info-gain",
    "linear-challenger",
    "linear-max-pair-ucb",
    "kernel-max-min-lcb",
    "kernel-eubo",
    "ensemble-thompson",
)

CATALOGUE = {
    "versatile-db": CatalogueEntry(
        VersatileDB, "condorcet, static", "a winner that stays the winner; for static, nothing"
    ),
    "rucb": CatalogueEntry(RUCB, "condorcet", _FIXED),
    "rcs": CatalogueEntry(RCS, "condorcet", _FIXED),
    "rmed1": CatalogueEntry(RMED1, "condorcet", _FIXED),
    "rmed2": CatalogueEntry(RMED2, "condorcet", _FIXED),
    "rmed2fh": CatalogueEntry(RMED2FH, "condorcet", _FIXED + _HORIZON),
    "savage": CatalogueEntry(SAVAGE, "condorcet", _FIXED + _HORIZON),
    "pcomp": CatalogueEntry(PCOMP, "condorcet", _FIXED + _HORIZON),
    "interleaved-filter": CatalogueEntry(InterleavedFilter, "condorcet", _ORDERED + _HORIZON),
    "beat-the-mean": CatalogueEntry(BeatTheMean, "condorcet", _ORDERED + _HORIZON),
    "merge-rucb": CatalogueEntry(MergeRUCB, "condorcet", _FIXED + _NO_TIES),
    "merge-dts": CatalogueEntry(MergeDTS, "condorcet", _FIXED + _NO_TIES),
    "winner-stays": CatalogueEntry(WinnerStays, "weak", _FIXED + _NO_TIES),
    "winner-stays-strong": CatalogueEntry(partial(WinnerStays, strong=True), "strong", _FIXED + _NO_TIES),
    "doubler": CatalogueEntry(Doubler, "condorcet", "fixed linear utilities"),
    "sparring": CatalogueEntry(Sparring, "condorcet", _UTILITIES),
    "multi-sbm": CatalogueEntry(MultiSBM, "condorcet", _UTILITIES),
    "self-sparring": CatalogueEntry(SelfSparring, "condorcet", _UTILITIES),
    "multi-inf": CatalogueEntry(MultiINF, "condorcet", "a winner that stays the winner"),
    "multi-rucb": CatalogueEntry(MultiRUCB, "condorcet", _FIXED + _PAIRS),
    "mdb": CatalogueEntry(MDB, "condorcet", _FIXED + _PAIRS),
    "max-min-ucb": CatalogueEntry(MaxMinUCB, "condorcet", _UTILITIES + _PAIRS),
    "rex3": CatalogueEntry(REX3, "static", "utilities, which may change" + _HORIZON),
    "dex3s": CatalogueEntry(DEX3S, "dynamic", "the number of switches" + _HORIZON),
    "discounted-self-sparring": CatalogueEntry(
        partial(SelfSparring, discount=0.999), "dynamic", "utilities in phases"
    ),
    "beat-the-winner-reset": CatalogueEntry(BeatTheWinnerReset, "dynamic", "a winner in each phase"),
    "max-in-p": CatalogueEntry(MaxInP, "utility", _LOGISTIC + _HORIZON),
    "colstim": CatalogueEntry(CoLSTIM, "utility", _LOGISTIC + _HORIZON),
    "linear-ts": CatalogueEntry(LinearTS, "utility", _LOGISTIC),
    "neural-dueling": CatalogueEntry(NeuralDueling, "utility", "any utility of the arms' features"),
    **{name: COMBINATIONS[name] for name in _COMMON_COMBINATIONS},
    "dts": CatalogueEntry(DTS, "copeland", _FIXED),
    "dts-plus": CatalogueEntry(DTSPlus, "copeland", _FIXED),
    "ccb": CatalogueEntry(CCB, "copeland", _FIXED),
    "ecw-rmed": CatalogueEntry(ECWRMED, "copeland", _FIXED),
    "scb": CatalogueEntry(SCB, "copeland", _FIXED + _NO_TIES),
    "sa-midex": CatalogueEntry(SAMiDEX, "borda", _FIXED + " until it sees a change" + _HORIZON),
    "sa-midex-calibrated": CatalogueEntry(
        SAMiDEX.calibrated, "borda", _FIXED + " until it sees a change" + _HORIZON
    ),
    "midex": CatalogueEntry(MiDEX, "borda", _ANYTHING + _HORIZON),
    "dueling-exp3": CatalogueEntry(DuelingEXP3, "borda", _ANYTHING + _HORIZON),
    "borda-inf": CatalogueEntry(BordaINF, "borda", _ANYTHING),
    "betc-glm": CatalogueEntry(BETCGLM, "borda", "a fixed model of the pairs' features" + _HORIZON),
    "bexp3": CatalogueEntry(
        BEXP3, "borda", "a linear model of the pairs' features, which may change" + _HORIZON
    ),
    "certified-ts": CatalogueEntry(CertifiedTS, _BEST, _FIXED),
    "knockout": CatalogueEntry(Knockout, _BEST, _TRANSITIVE + _TRIANGLE),
    "seq-eliminate": CatalogueEntry(SeqEliminate, _BEST, _TRANSITIVE),
    "opt-maximize": CatalogueEntry(OptMaximize, _BEST, _TRANSITIVE),
    "plpac": CatalogueEntry(PLPAC, _BEST, "Plackett-Luce"),
    "mallows-mpi": CatalogueEntry(MallowsMPI, _BEST, _ORDERED + _NO_TIES),
    "successive-elimination": CatalogueEntry(SuccessiveElimination, "identify: the Borda winner", _FIXED),
    "kl-pac": CatalogueEntry(KLPAC, "identify: a Copeland winner", _FIXED + _NO_TIES),
    "merge-rank": CatalogueEntry(MergeRank, _RANKING, _TRANSITIVE + _TRIANGLE),
    "mallows-mpr": CatalogueEntry(MallowsMPR, _RANKING, _ORDERED + _NO_TIES),
    "plpac-ampr": CatalogueEntry(PLPACAMPR, _RANKING, "Plackett-Luce"),
    "borda-ranking": CatalogueEntry(BordaRanking, "identify: the Borda ranking", _FIXED),
    "active-top-k": CatalogueEntry(ActiveTopK, "identify: the Borda top k", _FIXED),
    "uniform": CatalogueEntry(Uniform, "none", "nothing"),
}


def settings_of(make: Callable[..., object]) -> list[str]:
    return list(inspect.signature(make).parameters)
