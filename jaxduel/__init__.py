"""Dueling and multi-dueling bandits in JAX. What is listed here is public; the modules are not."""

from jaxduel import judges
from jaxduel.data.preferences import Preferences
from jaxduel.data.read import read_preferences
from jaxduel.engine.conformance import check_learner
from jaxduel.engine.environment_checks import check_environment, check_judge
from jaxduel.engine.identify import identify
from jaxduel.engine.simulate import Result, simulate
from jaxduel.environments import adversaries, instances
from jaxduel.environments.base import Environment
from jaxduel.environments.contextual import Contextual
from jaxduel.environments.per_run import PerRun
from jaxduel.environments.plain import Switching
from jaxduel.environments.with_features import WithFeatures
from jaxduel.judges.base import Judge
from jaxduel.learners import beliefs, rules
from jaxduel.learners.base import Choice, Learner, Traits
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
from jaxduel.learners.model_based import ModelBased
from jaxduel.learners.multiway.max_min_ucb import MaxMinUCB
from jaxduel.learners.multiway.mdb import MDB
from jaxduel.learners.multiway.multi_inf import MultiINF
from jaxduel.learners.multiway.multi_rucb import MultiRUCB
from jaxduel.learners.neural_policy import NeuralPolicy
from jaxduel.learners.reductions.as_dueling import AsDueling
from jaxduel.learners.reductions.batched import Batched
from jaxduel.learners.reductions.meta_dueling import MetaDueling
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.learners.stopping.active_top_k import ActiveTopK
from jaxduel.learners.stopping.base import StoppingLearner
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
from jaxduel.learners.wrapper import Wrapper
from jaxduel.live.study import Study
from jaxduel.models.expected_regret import expected_regret, regret_gradient
from jaxduel.models.fit import fit
from jaxduel.models.function_model import FunctionModel
from jaxduel.models.low_rank import LowRank
from jaxduel.models.scores import BradleyTerry, Thurstone
from jaxduel.models.train import train
from jaxduel.models.worst_case import worst_case
from jaxduel.numerics.pytree import pytree
from jaxduel.problem import bounds
from jaxduel.problem.assumptions import Assumption
from jaxduel.problem.checks import InputError
from jaxduel.problem.choice_model import sample_winner, slot_probabilities
from jaxduel.problem.lotteries import exploitability, maximal_lottery
from jaxduel.problem.matrices import (
    borda_scores,
    borda_winner,
    condorcet_winner,
    condorcet_winners,
    copeland_scores,
    copeland_winner,
    is_strongly_transitive,
    validate_matrix,
)
from jaxduel.problem.objectives import gaps
from jaxduel.problem.rescaling import rescaled_matrix, rescaling_constants, transformed_feedback
from jaxduel.problem.utilities import Utilities
from jaxduel.reports.panels import plot_panels
from jaxduel.reports.plots import plot_against, plot_preferences, plot_regret, plot_scores
from jaxduel.reports.pooling import pool
from jaxduel.reports.tables import summarize, summary_text
from jaxduel.reports.tuning import tune
from jaxduel.storage.results import load_results
from jaxduel.storage.states import load_state, save_state
from jaxduel.sweeps.grid import grid
from jaxduel.sweeps.sweep import sweep

# isort: split
from jaxduel import legacy  # noqa: F401 (it keeps old pickles loading)

__all__ = [
    "BETCGLM",
    "BEXP3",
    "CCB",
    "DEX3S",
    "DTS",
    "ECWRMED",
    "KLPAC",
    "MDB",
    "PCOMP",
    "PLPAC",
    "PLPACAMPR",
    "RCS",
    "REX3",
    "RMED1",
    "RMED2",
    "RMED2FH",
    "RUCB",
    "SAVAGE",
    "SCB",
    "ActiveTopK",
    "AsDueling",
    "Assumption",
    "Batched",
    "BeatTheMean",
    "BeatTheWinnerReset",
    "BordaINF",
    "BordaRanking",
    "BradleyTerry",
    "CertifiedTS",
    "Choice",
    "CoLSTIM",
    "Contextual",
    "DTSPlus",
    "Doubler",
    "DuelingEXP3",
    "Environment",
    "FunctionModel",
    "InputError",
    "InterleavedFilter",
    "Judge",
    "Knockout",
    "Learner",
    "LinearTS",
    "LowRank",
    "MallowsMPI",
    "MallowsMPR",
    "MaxInP",
    "MaxMinUCB",
    "MergeDTS",
    "MergeRUCB",
    "MergeRank",
    "MetaDueling",
    "MiDEX",
    "ModelBased",
    "MultiINF",
    "MultiRUCB",
    "MultiSBM",
    "NeuralDueling",
    "NeuralPolicy",
    "OptMaximize",
    "PerRun",
    "Preferences",
    "Result",
    "SAMiDEX",
    "Scheduled",
    "SelfSparring",
    "SeqEliminate",
    "Sparring",
    "StoppingLearner",
    "Study",
    "SuccessiveElimination",
    "Switching",
    "Thurstone",
    "Traits",
    "Uniform",
    "Utilities",
    "VersatileDB",
    "WinnerStays",
    "WithFeatures",
    "Wrapper",
    "adversaries",
    "beliefs",
    "borda_scores",
    "borda_winner",
    "bounds",
    "check_environment",
    "check_judge",
    "check_learner",
    "condorcet_winner",
    "condorcet_winners",
    "copeland_scores",
    "copeland_winner",
    "expected_regret",
    "exploitability",
    "fit",
    "gaps",
    "grid",
    "identify",
    "instances",
    "is_strongly_transitive",
    "judges",
    "load_results",
    "load_state",
    "maximal_lottery",
    "plot_against",
    "plot_panels",
    "plot_preferences",
    "plot_regret",
    "plot_scores",
    "pool",
    "pytree",
    "read_preferences",
    "regret_gradient",
    "rescaled_matrix",
    "rescaling_constants",
    "rules",
    "sample_winner",
    "save_state",
    "simulate",
    "slot_probabilities",
    "summarize",
    "summary_text",
    "sweep",
    "train",
    "transformed_feedback",
    "tune",
    "validate_matrix",
    "worst_case",
]
