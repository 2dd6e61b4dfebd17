"""Keeps a study's learner up to date by replaying the study's history to it."""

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
from jaxduel.live.updates import Update, old_duels, updates_in
from jaxduel.numerics.indexing import count
from jaxduel.numerics.pytree import is_key, key_words
from jaxduel.problem.checks import InputError, JaxduelWarning
from jaxduel.problem.feedback import Outcome

_SMALL_BATCH, _LARGE_BATCH = 32, 4096


class Replayer:
    """Holds a learner's state, and replays any new steps of the history before it answers a query.

    A live study and a reopened one therefore reach their state by the same code, and agree.

    Attributes:
        takes_any_duel: Whether it learns from any duels, in any order.
    """

    state: StoppingTimeState

    def __init__(self, learner: Learner, history: History) -> None:
        self.learner, self._with_stopping, self._history = learner, StoppingTime(learner), history
        self._key = jax.random.key(history.header["key"], impl="threefry2x32")
        self._restart()
        self.takes_any_duel = _takes_any_duel(learner, self.state.base, self._num_arms)

    def load_initial_state(self, load: Callable[[Any], Any]) -> None:
        """Replaces the initial state with a stored one. `load` takes a template state and returns it."""
        stored = jax.tree.map(
            lambda new, old: new if is_key(old) else new.astype(old.dtype),
            load(self.state.base),
            self.state.base,
        )
        self.state = replace(self.state, base=stored)

    def choose(self, number: int) -> dict[str, Any]:
        """Returns the learner's `slots` and `memo` for the question with this number, as plain lists."""
        valid, slots, memo = jax.device_get(
            _select(self._with_stopping, self._current_state(), self._key, number, self._num_arms)
        )
        if not valid:
            raise InputError(
                f"{name_of(self.learner)} chose {slots.tolist()}, but the arms go from 0 to "
                f"{self._num_arms - 1}; try it with check_learner."
            )
        return {"slots": slots.tolist(), "memo": [leaf.tolist() for leaf in memo]}

    @property
    def has_stopped(self) -> bool:
        return bool(self._current_state().stopped)

    @property
    def recommendation(self) -> tuple[int, Any]:
        """The arm that the learner recommends, and its answer."""
        best, answer = jax.device_get(_recommendation(self._with_stopping, self._current_state()))
        return int(best), answer.tolist()

    def _restart(self) -> None:
        self._num_arms, self._steps_replayed = len(self._history.names), 0
        state = first_state(
            self._with_stopping, self._key, self._num_arms, self._history.header["horizon"], None
        )
        self.state = jax.tree.map(_strongly_typed, self._with_stopping.observe(state, None))
        self._choice_types = jax.eval_shape(
            partial(_select, self._with_stopping, num_arms=self._num_arms), self.state, self._key, 0
        )
        self._earlier_counts = self._history.start

    def _current_state(self) -> Any:
        """Replays whatever the learner has not yet seen, and returns its state."""
        if self._num_arms != len(self._history.names):
            self._restart()
        state, steps = self.state, self._history.steps[self._steps_replayed :]
        if self._earlier_counts is not None:
            duels = old_duels(self._earlier_counts)
            for first in range(0, len(duels), _LARGE_BATCH):
                state = self._learn(
                    state, [Update(False, x, None, None, 0, 0) for x in duels[first:][:_LARGE_BATCH].tolist()]
                )
        updates = [one for step in steps for one in updates_in(step, self._num_arms, self.takes_any_duel)]
        for first in range(0, len(updates), _LARGE_BATCH):
            state = self._learn(state, updates[first : first + _LARGE_BATCH])
        self.state, self._steps_replayed, self._earlier_counts = (
            state,
            self._steps_replayed + len(steps),
            None,
        )
        return state

    def _learn(self, state: Any, updates: Sequence[Update]) -> Any:
        """Applies the updates. They are padded to one of two lengths, so only two programs are compiled."""
        _, slots, memo = self._choice_types
        rows = _SMALL_BATCH if len(updates) <= _SMALL_BATCH else _LARGE_BATCH
        integers = np.zeros((rows, 3 + 2 * slots.size), np.int32)
        memos = [np.zeros((rows, *leaf.shape), leaf.dtype) for leaf in memo]
        for row, one in enumerate(updates):
            numbers = [one.is_own, one.winner, one.duel, *one.arms, *(one.places or ())]
            integers[row, : len(numbers)] = numbers
            if one.is_own:
                for table, leaf in zip(memos, one.memo, strict=True):
                    table[row] = leaf
        return _apply_updates(self._with_stopping, state, integers, memos, len(updates), self.takes_any_duel)


def _takes_any_duel(learner: Learner, state: Any, num_arms: int) -> bool:
    """Whether the learner can learn from duels that it did not choose.

    Unless its traits say, a built-in learner is tried: it raises or warns if such a duel could mislead it.
    """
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


def _strongly_typed(leaf: Any) -> Array:
    """Removes a weak type, so that the initial state has the same types as later states."""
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
def _apply_updates(
    learner: StoppingTime,
    state: Any,
    integers: Array,
    memos: list[Array],
    num_updates: Any,
    takes_any_duel: bool,
) -> Any:
    """Applies the first `num_updates` rows. A row of `integers` is (is_own, winner, duel, *arms, *places)."""
    like = jax.eval_shape(learner.select, state, jax.random.key(0, impl="threefry2x32"))
    (types, structure), m = jax.tree.flatten(like.memo), len(like.arms)

    def own(row: Array, state: Any) -> Any:
        winner, duel = integers[row, 1], integers[row, 2]
        arms, places = integers[row, 3 : 3 + m], integers[row, 3 + m :]
        leaves = (
            jax.random.wrap_key_data(x[row], dtype=one.dtype) if is_key(one) else x[row]
            for x, one in zip(memos, types, strict=True)
        )
        choice = Choice(
            arms, jax.tree.unflatten(structure, leaves), None if like.size is None else count(arms >= 0)
        )
        tied = (places[:, None] == places[None]) & ((places < m)[:, None] | (arms[:, None] == arms[None]))
        met = (arms >= 0)[:, None] & (arms >= 0)[None] & ~np.eye(m, dtype=bool)
        wins = jnp.where(met, jnp.where(tied, 0.5, (places[:, None] < places[None]).astype(float)), 0)
        choice = jax.tree.map(lambda x: x, choice)  # Once rebuilt, it no longer counts as made by hand.
        return apply_feedback(learner, state, choice, Outcome(winner, wins, duel))

    def by_hand(row: Array, state: Any) -> Any:
        return learner.update(state, Choice(integers[row, 3:5]), integers[row, 1])

    def one(row: Array, state: Any) -> Any:
        if not takes_any_duel:
            return own(row, state)
        return jax.lax.cond(integers[row, 0] > 0, own, by_hand, row, state)

    return jax.lax.fori_loop(0, num_updates, one, state)


@jax.jit
def _recommendation(learner: StoppingTime, state: Any) -> tuple[Array, Array]:
    inner, own = innermost(learner.base, state.base)
    best = learner.recommend(state)
    return best, inner.answer(own) if isinstance(inner, StoppingLearner) else best
