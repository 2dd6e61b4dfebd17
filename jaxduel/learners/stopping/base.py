"""The base class of learners that stop and give an answer."""

import abc

from jax import Array

from jaxduel.learners.base import Learner, State


class StoppingLearner(Learner[State]):
    """A learner that can stop and give an answer. `identify` plays it until it stops.

    Besides the four methods of any learner, write `has_stopped` and `is_correct`. Also write `answer` if the
    answer is more than one arm. Once the learner has stopped, `identify` gives it no more outcomes.
    """

    _BATCHED_METHODS = ("recommend", "has_stopped", "answer")
    _CAN_STOP = True

    @abc.abstractmethod
    def has_stopped(self, state: State) -> Array:
        """Returns one boolean. Like `answer`, it is written for one run and also takes a batch."""

    def answer(self, state: State) -> Array:
        """Returns an arm, or a vector of arms: a set, or a ranking with the best first.

        Before the learner has stopped, this is its current guess.
        """
        return self.recommend(state)

    @abc.abstractmethod
    def is_correct(self, answer: Array, matrix: Array) -> Array:
        """Whether that answer is right for these preferences, in the learner's own sense."""
