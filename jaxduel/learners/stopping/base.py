"""The base class of learners that stop and give an answer."""

import abc

from jax import Array

from jaxduel.learners.base import Learner, State


class StoppingLearner(Learner[State]):
    """A learner that can also say that it has stopped, and what it answers. `identify` plays it until then.

    Beside the methods of any learner, write `has_stopped` and `is_correct`, and `answer` if that is more than
    one arm. `identify` tells it no more outcomes once it has stopped.
    """

    _BATCHED_METHODS = ("recommend", "has_stopped", "answer")
    _CAN_STOP = True

    @abc.abstractmethod
    def has_stopped(self, state: State) -> Array:
        """One truth value. Written for one run, it also takes many, as does `answer`."""

    def answer(self, state: State) -> Array:
        """An arm, or a vector of arms: a set, or a ranking with the best first. Before it stops, a guess."""
        return self.recommend(state)

    @abc.abstractmethod
    def is_correct(self, answer: Array, matrix: Array) -> Array:
        """Whether that answer is right for these preferences, in the learner's own sense."""
