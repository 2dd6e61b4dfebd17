"""Beliefs about the arms' utilities, for `ModelBased`. All assume that P[i, j] = sigmoid(u[i] - u[j])."""

from jaxduel.learners.beliefs.base import Belief
from jaxduel.learners.beliefs.ensemble import Ensemble
from jaxduel.learners.beliefs.independent import Independent
from jaxduel.learners.beliefs.kernel import Kernel
from jaxduel.learners.beliefs.linear import Linear

__all__ = ["Belief", "Ensemble", "Independent", "Kernel", "Linear"]
