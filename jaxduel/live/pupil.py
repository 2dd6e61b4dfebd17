"""A study's learner and its state, which follows from the history."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.data.history import History
from jaxduel.learners.base import Choice, Learner, apply_feedback, first_state, innermost, is_valid, name_of
from jaxduel.learners.direct_calls import is_built_in
from jaxduel.learners.reductions.stopping_time import StoppingTime, StoppingTimeState
from jaxduel.learners.stopping.base import StoppingLearner
from jaxduel.live.lessons import Lesson, lessons_in, old_duels
from jaxduel.numerics.indexing import count
from jaxduel.numerics.pytree import is_key, key_words
from jaxduel.problem.checks import InputError, JaxduelWarning
from jaxduel.problem.feedback import Outcome

_FEW, _AT_ONCE = 32, 4096


class Pupil:
    """Is told of new steps when it is next asked anything, so a live study and a reopened one agree.

    Attributes:
        takes_any_duel: Whether it learns from any duels, in any order.
    """

    state: StoppingTimeState

    def __init__(self, learner: Learner, history: History) -> None:
        self.learner, self._timed, self._history = learner, StoppingTime(learner), history
        self._key = jax.random.key(history.header["key"], impl="threefry2x32")
        self._restart()
        self.takes_any_duel = _takes_any_duel(learner, self.state.base, self._num_arms)

    def start_as(self, load: Callable[[Any], Any]) -> None:
        """From a stored state, which `load` gives in the form of its argument."""
        stored = jax.tree.map(
            lambda new, old: new if is_key(old) else new.astype(old.dtype),
            load(self.state.base),
            self.state.base,
        )
        self.state = replace(self.state, base=stored)

    def choose(self, number: int) -> dict[str, Any]:
        """The `slots` and the `memo` of that question."""
        valid, slots, memo = jax.device_get(
            _select(self._timed, self._caught_up(), self._key, number, self._num_arms)
        )
        if not valid:
            raise InputError(
                f"{name_of(self.learner)} chose {slots.tolist()}, but the arms go from 0 to "
                f"{self._num_arms - 1}; try it with check_learner."
            )
        return {"slots": slots.tolist(), "memo": [leaf.tolist() for leaf in memo]}

    @property
    def has_stopped(self) -> bool:
        return bool(self._caught_up().stopped)

    @property
    def verdict(self) -> tuple[int, Any]:
        """The arm that it recommends, and its answer."""
        best, answer = jax.device_get(_verdict(self._timed, self._caught_up()))
        return int(best), answer.tolist()

    def _restart(self) -> None:
        self._num_arms, self._told = len(self._history.names), 0
        state = first_state(self._timed, self._key, self._num_arms, self._history.header["horizon"], None)
        self.state = jax.tree.map(_strong, self._timed.observe(state, None))
        self._types = jax.eval_shape(
            partial(_select, self._timed, num_arms=self._num_arms), self.state, self._key, 0
        )
        self._old = self._history.start

    def _caught_up(self) -> Any:
        if self._num_arms != len(self._history.names):
            self._restart()
        state, steps = self.state, self._history.steps[self._told :]
        if self._old is not None:
            duels = old_duels(self._old)
            for first in range(0, len(duels), _AT_ONCE):
                state = self._learn(
                    state, [Lesson(False, x, None, None, 0, 0) for x in duels[first:][:_AT_ONCE].tolist()]
                )
        lessons = [one for step in steps for one in lessons_in(step, self._num_arms, self.takes_any_duel)]
        for first in range(0, len(lessons), _AT_ONCE):
            state = self._learn(state, lessons[first : first + _AT_ONCE])
        self.state, self._told, self._old = state, self._told + len(steps), None
        return state

    def _learn(self, state: Any, lessons: Sequence[Lesson]) -> Any:
        """Two programs serve: one for a few lessons, and one for many."""
        _, slots, memo = self._types
        rows = _FEW if len(lessons) <= _FEW else _AT_ONCE
        whole = np.zeros((rows, 3 + 2 * slots.size), np.int32)
        memos = [np.zeros((rows, *leaf.shape), leaf.dtype) for leaf in memo]
        for row, one in enumerate(lessons):
            numbers = [one.is_own, one.winner, one.duel, *one.arms, *(one.places or ())]
            whole[row, : len(numbers)] = numbers
            for table, leaf in zip(memos, one.memo, strict=True) if one.is_own else ():
                table[row] = leaf
        return _learn(self._timed, state, whole, memos, len(lessons), self.takes_any_duel)


def _takes_any_duel(learner: Learner, state: Any, num_arms: int) -> bool:
    """A built-in learner refuses a duel that it did not choose, or warns, if that could mislead it."""
    if learner.takes_any_duel is not None or not is_built_in(type(innermost(learner)[0])):
        return bool(learner.takes_any_duel)
    with warnings.catch_warnings():
        warnings.simplefilter("error", JaxduelWarning)
        try:
            for pair in ([0, 1], [0, 2], [1, 2]):
                learner.adopt_choice(state, Choice(np.minimum(pair, num_arms - 1).tolist()), 0)
        except (InputError, JaxduelWarning):
            return False
    return True


def _strong(leaf: Any) -> Array:
    """So that the first state has the types of the later ones."""
    return leaf if is_key(leaf) else jnp.asarray(leaf, jnp.result_type(leaf))


@jax.jit(static_argnames="num_arms")
def _select(
    learner: StoppingTime, state: Any, key: Array, number: Any, num_arms: int
) -> tuple[Array, Array, list[Array]]:
    choice = learner.select(state, jax.random.fold_in(key, number))
    return (
        is_valid(choice, num_arms),
        jnp.asarray(choice.arms),
        list(map(key_words, jax.tree.leaves(choice.memo))),
    )


@jax.jit(static_argnames="takes_any_duel")
def _learn(
    learner: StoppingTime, state: Any, whole: Array, memos: list[Array], lessons: Any, takes_any_duel: bool
) -> Any:
    like = jax.eval_shape(learner.select, state, jax.random.key(0, impl="threefry2x32"))
    (types, structure), m = jax.tree.flatten(like.memo), len(like.arms)

    def own(row: Array, state: Any) -> Any:
        winner, duel, arms, places = whole[row, 1], whole[row, 2], whole[row, 3 : 3 + m], whole[row, 3 + m :]
        leaves = (
            jax.random.wrap_key_data(x[row], dtype=one.dtype) if is_key(one) else x[row]
            for x, one in zip(memos, types, strict=True)
        )
        choice = Choice(
            arms, jax.tree.unflatten(structure, leaves), None if like.size is None else count(arms >= 0)
        )
        level = (places[:, None] == places[None]) & ((places < m)[:, None] | (arms[:, None] == arms[None]))
        met = (arms >= 0)[:, None] & (arms >= 0)[None] & ~np.eye(m, dtype=bool)
        wins = jnp.where(met, jnp.where(level, 0.5, (places[:, None] < places[None]).astype(float)), 0)
        return apply_feedback(learner, state, jax.tree.map(lambda x: x, choice), Outcome(winner, wins, duel))

    def by_hand(row: Array, state: Any) -> Any:
        return learner.update(state, Choice(whole[row, 3:5]), whole[row, 1])

    def one(row: Array, state: Any) -> Any:
        return (
            jax.lax.cond(whole[row, 0] > 0, own, by_hand, row, state) if takes_any_duel else own(row, state)
        )

    return jax.lax.fori_loop(0, lessons, one, state)


@jax.jit
def _verdict(learner: StoppingTime, state: Any) -> tuple[Array, Array]:
    inner, own = innermost(learner.base, state.base)
    best = learner.recommend(state)
    return best, inner.answer(own) if isinstance(inner, StoppingLearner) else best
