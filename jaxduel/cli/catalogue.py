"""The built-in learners by name, and `jaxduel learners`."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import jaxduel as jd
from jaxduel.cli.terminal import print_table


class Entry(NamedTuple):
    make: Callable[..., jd.Learner]
    objective: str
    assumes: str


_FIXED, _ORDERED, _UTILITIES = "a fixed matrix", "a fixed total order", "fixed utilities"
_ANYTHING, _HORIZON = "any oblivious adversary", "; the horizon"

CATALOGUE = {
    "versatile-db": Entry(jd.VersatileDB, "condorcet", "a winner that stays the winner"),
    "rucb": Entry(jd.RUCB, "condorcet", _FIXED),
    "rcs": Entry(jd.RCS, "condorcet", _FIXED),
    "rmed1": Entry(jd.RMED1, "condorcet", _FIXED),
    "rmed2": Entry(jd.RMED2, "condorcet", _FIXED),
    "rmed2fh": Entry(jd.RMED2FH, "condorcet", _FIXED + _HORIZON),
    "savage": Entry(jd.SAVAGE, "condorcet", _FIXED + _HORIZON),
    "pcomp": Entry(jd.PCOMP, "condorcet", _FIXED + _HORIZON),
    "interleaved-filter": Entry(jd.InterleavedFilter, "condorcet", _ORDERED + _HORIZON),
    "beat-the-mean": Entry(jd.BeatTheMean, "condorcet", _ORDERED + _HORIZON),
    "sparring": Entry(jd.Sparring, "condorcet", _UTILITIES),
    "multi-sbm": Entry(jd.MultiSBM, "condorcet", _UTILITIES),
    "self-sparring": Entry(jd.SelfSparring, "condorcet", _UTILITIES),
    "rex3": Entry(jd.REX3, "static", "utilities, which may change" + _HORIZON),
    "max-in-p": Entry(jd.MaxInP, "utility", "a logistic model" + _HORIZON),
    "dts": Entry(jd.DTS, "copeland", _FIXED),
    "dts-plus": Entry(jd.DTSPlus, "copeland", _FIXED),
    "ccb": Entry(jd.CCB, "copeland", _FIXED),
    "ecw-rmed": Entry(jd.ECWRMED, "copeland", _FIXED),
    "sa-midex": Entry(jd.SAMiDEX, "borda", _FIXED + " until it sees a change" + _HORIZON),
    "sa-midex-calibrated": Entry(
        jd.SAMiDEX.calibrated, "borda", _FIXED + " until it sees a change" + _HORIZON
    ),
    "midex": Entry(jd.MiDEX, "borda", _ANYTHING + _HORIZON),
    "dueling-exp3": Entry(jd.DuelingEXP3, "borda", _ANYTHING + _HORIZON),
    "borda-inf": Entry(jd.BordaINF, "borda", _ANYTHING),
    "uniform": Entry(jd.Uniform, "none", "nothing"),
}


def settings_of(make: Callable[..., object]) -> list[str]:
    return list(inspect.signature(make).parameters)


def learners() -> None:
    """List the built-in learners, with the objective, assumptions and settings of each."""
    rows = [
        [name, entry.objective, entry.assumes, ", ".join(s for s in settings_of(entry.make) if s != "m")]
        for name, entry in CATALOGUE.items()
    ]
    print_table([["Learner", "Objective", "Assumes", "Settings"], *rows], text_columns=4)
    print("Give settings after the name: jaxduel run --learner rucb,alpha=1")
