"""Judges decide what a learner is told. All but `Fair` change the answer of their `base`, so they compose."""

from jaxduel.judges.delayed import Delayed
from jaxduel.judges.fair import Fair
from jaxduel.judges.position import PositionBias, RandomOrder
from jaxduel.judges.reversals import Adversarial, Noisy
from jaxduel.judges.ties import Ties

__all__ = ["Adversarial", "Delayed", "Fair", "Noisy", "PositionBias", "RandomOrder", "Ties"]
