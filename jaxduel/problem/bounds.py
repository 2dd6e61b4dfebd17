"""Published bounds on expected regret, as functions of the number of rounds.

Unless another source is named, they are from Akash, Gajane and Singh. Logarithms are natural.

>>> round(float(condorcet_adversarial(num_arms=4, m=4)(10_000)), 1)
1201.5
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxduel.problem.checks import InputError, as_numbers, whole_number
from jaxduel.problem.objectives import gaps
from jaxduel.problem.rescaling import rescaling_constants

__all__ = [
    "Bound",
    "borda_adversarial_lower_rate",
    "borda_adversarial_rate",
    "borda_stochastic_lower_rate",
    "borda_stochastic_rate",
    "condorcet_adversarial",
    "condorcet_corollary",
    "condorcet_stochastic",
    "komiyama_lower",
]

_TIE = 1e-6  # A smaller gap is taken for a rounding error.


@dataclass(frozen=True)
class Bound:
    """A bound on regret. Call it on a round or an array of rounds, or give it to `plot_regret`.

    Attributes:
        label: Its name in a legend.
        formula: Maps a NumPy array of rounds to the bound's values.
        is_rate: Whether its constant is unknown and taken as 1, so that only its slope has meaning.
    """

    label: str
    formula: Callable[[np.ndarray], np.ndarray]
    is_rate: bool = False

    def __call__(self, rounds: Any) -> np.ndarray:
        T = np.asarray(rounds, float)
        if not (T >= 1).all():
            raise InputError(f"Rounds count from 1, so a bound has no value at {T.min():g}.")
        return self.formula(T)


def condorcet_adversarial(num_arms: int, m: int = 2) -> Bound:
    """Part (i) of the main theorem, (4 sqrt(K T) + 1) / beta_m. If m varies, give its largest value."""
    K, beta = _check_num_arms(num_arms), float(rescaling_constants(m)[1])
    return Bound("Adversarial bound", partial(_adversarial, K, beta))


def condorcet_stochastic(matrix: Any, m: int = 2) -> Bound:
    """Part (ii) of the main theorem, for a matrix. It also holds for an adversary that keeps its gaps.

    It is sum_i (16 ln T + 48) / (beta_m**2 gap_i) + (4 ln T + 12 + 8 sqrt(K)) / beta_m.
    """
    return Bound("Stochastic bound", _stochastic_formula(matrix, float(rescaling_constants(m)[1])))


def condorcet_corollary(matrix: Any) -> Bound:
    """Part (ii) in a form that holds for every m.

    It is sum_i (64 ln T + 192) / gap_i + 8 ln T + 24 + 16 sqrt(K).
    """
    return Bound("Stochastic bound for any m", _stochastic_formula(matrix, 0.5))


def komiyama_lower(matrix: Any) -> Bound:
    """The lower bound of Komiyama, Honda, Kashima and Nakagawa (2015), which holds for every m.

    It is ln T times the sum, over the losers i, of the least (gap_i + gap_j) / (2 kl(P[i, j], 1/2))
    among the arms j that beat i. It is asymptotic: a learner can lie below it at any finite horizon.
    """
    from scipy.special import rel_entr

    gap, P = _condorcet_gaps(matrix), np.asarray(as_numbers(matrix), float)
    divergence = np.where(P < 0.5, rel_entr(P, 0.5) + rel_entr(1 - P, 0.5), np.nan)
    constant = np.nanmin(((gap[:, None] + gap) / (2 * divergence))[gap > 0], axis=1).sum()
    return Bound("Asymptotic lower bound", partial(_logarithmic, constant, 0))


def borda_stochastic_rate(matrix: Any) -> Bound:
    """The rate claimed for SA-MiDEX: K**2 ln KT + K ln(T)**2 + sum_i K ln KT / gap_i**2."""
    return Bound("Stochastic bound", partial(_borda_stochastic, *_borda_hardness(matrix)), is_rate=True)


def borda_adversarial_rate(num_arms: int) -> Bound:
    """The rate claimed for SA-MiDEX: K sqrt(T ln KT) + (K ln K)**(1/3) T**(2/3)."""
    return Bound("Adversarial bound", partial(_borda_adversarial, _check_num_arms(num_arms)), is_rate=True)


def borda_stochastic_lower_rate(matrix: Any) -> Bound:
    """The rate of the lower bound on Borda regret for a fixed matrix: sum_i ln T / gap_i**2."""
    _, hardness = _borda_hardness(matrix)
    return Bound("Stochastic lower bound", partial(_logarithmic, hardness, 0), is_rate=True)


def borda_adversarial_lower_rate(num_arms: int) -> Bound:
    """The rate of the lower bound on Borda regret against an adversary: K**(1/3) T**(2/3)."""
    return Bound("Adversarial lower bound", partial(_two_thirds, _check_num_arms(num_arms)), is_rate=True)


# The formulas have names so that bounds can be pickled. Users' pickles hold these names and arguments.


def _adversarial(K: int, beta: float, T: np.ndarray) -> np.ndarray:
    return (4 * np.sqrt(K * T) + 1) / beta


def _logarithmic(slope: float, constant: float, T: np.ndarray) -> np.ndarray:
    return slope * np.log(T) + constant


def _borda_stochastic(K: int, hardness: float, T: np.ndarray) -> np.ndarray:
    return (K + hardness) * K * np.log(K * T) + K * np.log(T) ** 2


def _borda_adversarial(K: int, T: np.ndarray) -> np.ndarray:
    return K * np.sqrt(T * np.log(K * T)) + _two_thirds(K * np.log(K), T)


def _two_thirds(factor: float, T: np.ndarray) -> np.ndarray:
    return np.cbrt(factor * T**2)


def _check_num_arms(num_arms: int) -> int:
    return whole_number("num_arms", num_arms, least=2)


def _stochastic_formula(matrix: Any, beta: float) -> Callable[[np.ndarray], np.ndarray]:
    gap = _condorcet_gaps(matrix)
    slope = 16 * (1 / gap[gap > 0]).sum() / beta**2 + 4 / beta
    return partial(_logarithmic, slope, 3 * slope + 8 * len(gap) ** 0.5 / beta)


def _condorcet_gaps(matrix: Any) -> np.ndarray:
    gap = np.asarray(gaps(matrix, "condorcet"), float)
    if len(tied := np.flatnonzero(gap <= 0)) > 1:
        raise InputError(
            f"This bound needs a winner that beats every other arm, but arms {tied[0]} and {tied[1]} tie; "
            "use condorcet_adversarial."
        )
    return gap


def _borda_hardness(matrix: Any) -> tuple[int, float]:
    """Returns the number of arms, and the sum of 1 / gap**2 over the arms that are not Borda winners."""
    gap = np.asarray(gaps(matrix, "borda"), float)
    return len(gap), (gap[gap > _TIE] ** -2).sum()
