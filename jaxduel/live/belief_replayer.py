"""Keeps a `ModelBased` learner up to date in a study. It takes any duel, so the log holds no memos for it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.data.history import History, duels_in
from jaxduel.learners.base import Choice, name_of
from jaxduel.learners.beliefs.independent import Independent
from jaxduel.learners.model_based import ModelBased
from jaxduel.learners.reductions.stopping_time import StoppingTime
from jaxduel.live.replayer import LARGE_BATCH, SMALL_BATCH, Progress, Replayer, old_duels
from jaxduel.live.standings import filtered_scores
from jaxduel.problem.checks import InputError


class BeliefReplayer(Replayer):
    """Unlike a `Replayer`, it passes ties on as ties, and keeps each question apart from the open ones."""

    learner: ModelBased

    def choose(self, number: int) -> dict[str, Any]:
        state, allowed = self._catch_up().state, _least_busy_pairs(self._log.history)
        slots = np.asarray(self._call(_choose, state, self._key, number, allowed))
        if (slots < 0).any():
            raise InputError(
                f"{name_of(self.learner)} has NaN in its belief or its scores; try it with check_learner."
            )
        return {"slots": slots.tolist(), "memo": []}

    def centred_utilities(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean and the standard deviation of each arm's utility minus the average utility."""
        if type(belief := self.learner.belief) is Independent:
            return filtered_scores(
                self._duels_since(None), len(self._log.history.names), np.asarray(belief.scale).item()
            )
        means, deviations = (np.asarray(x, float) for x in self._call(_moments, self._catch_up().state))
        variances = deviations**2
        return means - means.mean(), np.sqrt(np.maximum(variances.mean(1) - variances.mean() / 2, 0))

    def _catch_up(self) -> Progress:
        history, progress = self._log.history, self._progress
        if progress.num_arms != len(history.names):
            progress = self._start(len(history.names))
        duels, state = self._duels_since(progress.steps), progress.state
        for first in range(0, len(duels), LARGE_BATCH):
            some = duels[first : first + LARGE_BATCH]
            padded = np.zeros((SMALL_BATCH if len(some) <= SMALL_BATCH else LARGE_BATCH, 3), np.int32)
            padded[: len(some)] = some
            state = self._call(_learn, state, padded, len(some))
        self._progress = progress._replace(state=state, steps=len(history.steps))
        return self._progress

    def _duels_since(self, step: int | None) -> np.ndarray:
        """Returns rows of (winner, loser, tied). If `step` is None, they begin with any earlier votes."""
        history = self._log.history
        answered = [one for one in history.steps[step or 0 :] if one.places]
        new = [duel for asked, places in answered for duel in duels_in(asked.arms, places or [])]
        duels = np.array(new, np.int32).reshape(-1, 3)
        if step is None and history.start is not None:
            return np.concatenate([_shuffled_duels(history.start, history.header["key"]), duels])
        return duels


def _least_busy_pairs(history: History) -> np.ndarray:
    """Returns bool[K, K]: of the pairs in the fewest open questions, those whose arms are in the fewest."""
    size = len(history.names)
    together = np.zeros((size, size), np.int32)
    for asked in history.open.values():
        together[np.ix_(asked.arms, asked.arms)] += 1
    by_arm = together.diagonal().copy()
    np.fill_diagonal(together, len(history.open) + 1)  # More than for any real pair.
    is_least = together == together.min()
    busy = by_arm[:, None] + by_arm
    return is_least & (busy == busy[is_least].min())


def _shuffled_duels(counts: np.ndarray, seed: int) -> np.ndarray:
    """Turns a table of wins into rows of (winner, loser, tied). Half a win each way is a tie.

    The order is random, since a belief that meets all of one arm's wins first becomes too sure of it.
    """
    is_half = counts % 1 == 0.5
    wins, ties = old_duels(counts), np.argwhere(np.triu(is_half & is_half.T, 1))
    tied = np.arange(len(wins) + len(ties)) >= len(wins)
    return np.random.default_rng(seed).permutation(np.column_stack([np.concatenate([wins, ties]), tied]))


@jax.jit
def _choose(learner: Any, state: Any, key: Array, number: Any, allowed: Array) -> Array:
    return learner.base._choose(state.base, jax.random.fold_in(key, number), allowed)


@jax.jit
def _learn(learner: StoppingTime, state: Any, duels: Array, count: Any) -> Any:
    """Learns from the first `count` rows of (winner, loser, tied)."""

    def learn_one(row: Array, state: Any) -> Any:
        wins = jnp.where(duels[row, 2] > 0, jnp.array([[0, 0.5], [0.5, 0]]), jnp.array([[0.0, 1], [0, 0]]))
        return learner.update_pairs(state, Choice(duels[row, :2]), wins)

    return jax.lax.fori_loop(0, count, learn_one, state)


@jax.jit
def _moments(learner: Any, state: Any) -> tuple[Array, Array]:
    posterior = learner.base.posterior(state.base)
    return posterior.means, posterior.deviations()
