"""Searches for a Copeland winner with a bandit, whose reward is whether an arm beats a random other arm.

A match decides each pair once, and its result is then reused.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import count_zero
from jaxduel.learners.stopping.match import Match
from jaxduel.numerics import quick
from jaxduel.numerics.draws import counter_words, largest, other_than
from jaxduel.numerics.indexing import count, first_in, one_hot, pick, tick
from jaxduel.numerics.pytree import either, only_if, pytree

_BISECTIONS = 20

Level = Callable[[Array], Array]
"""A function from the number of sweeps to the level of the KL intervals."""


@pytree
@dataclass(frozen=True)
class _Bandit:
    """The bandit's state. In each sweep, every candidate receives one reward.

    Attributes:
        sweeps: The number of completed sweeps.
        rewards: int[K], each arm's total reward in those sweeps.
        opponents, results: int[K], for this sweep. A result is 1 or -1, or 0 while that pair is unsettled.
        is_done: Whether the intervals have decided.
    """

    candidates: Array
    sweeps: Array
    rewards: Array
    opponents: Array
    results: Array
    is_done: Array

    @property
    def waiting(self) -> Array:
        return self.candidates & (self.results == 0)

    def after_sweep(self, level: Level, epsilon: ArrayLike) -> "_Bandit":
        sweeps, rewards = self.sweeps + 1, tick(self.rewards, self.candidates & (self.results > 0))
        t = sweeps.astype(float)
        means, threshold = rewards.astype(float) / t, level(jnp.maximum(t, 2)) / t
        # The leader has both the highest lower bound and the highest upper bound.
        low, high = _interval(jnp.where(self.candidates, means, 0).max(), threshold)
        candidates = self.candidates & ~((sweeps > 1) & (means < low) & (_divergence(means, low) > threshold))
        is_done = (sweeps > 1) & ((count(candidates) == 1) | (1 - low <= (1 + epsilon) * (1 - high)))
        return replace(self, candidates=candidates, sweeps=sweeps, rewards=rewards, is_done=is_done)


@pytree
@dataclass(frozen=True)
class CopelandSearch:
    """The bandit, and the matches that feed it.

    Attributes:
        settled: int8[K, K]: `mark` where the row is known to beat the column, and -`mark` to lose.
        mark: A positive number. Changing it starts a new search without having to clear `settled`.
        beaten, unknown: int[K], how many others each arm is known to beat, and has yet to meet.
        seeds: Two random words, for the opponents.
    """

    settled: Array
    mark: Array
    beaten: Array
    unknown: Array
    seeds: Array
    bandit: _Bandit
    match: Match
    pair: Array
    best: Array
    stopped: Array

    @classmethod
    def of(cls, num_arms: int, seeds: Array) -> "CopelandSearch":
        zeros, zero, no = jnp.zeros(num_arms, jnp.int32), count_zero(), jnp.asarray(False)
        bandit = _Bandit(zeros == 0, zero, zeros, opponents := _opponents(seeds, zero, num_arms), zeros, no)
        settled, pair = jnp.zeros((num_arms, num_arms), jnp.int8), jnp.stack([zero, opponents[0]])
        return cls(
            settled, zero + 1, zeros, zeros + num_arms - 1, seeds, bandit, Match.fresh(), pair, zero, no
        )

    def after(
        self, counts: Array, match: Match, ended: Array, won: Array, level: Level, epsilon: ArrayLike
    ) -> "CopelandSearch":
        """Records a duel, unless `counts` is false. If it has `ended` the match, the search moves on."""
        pair, ended = self.pair, counts & ended
        results = jnp.where(ended, jnp.where(won, 1, -1), 0).astype(jnp.int32) * jnp.array([1, -1], jnp.int32)
        settled = self.settled.at[pair, pair[::-1]].set((results * self.mark).astype(jnp.int8))
        search = replace(self, settled=settled, match=either(counts, match, self.match))
        return only_if(ended, lambda search: search._after_match(results, level, epsilon), search)

    def _after_match(self, results: Array, level: Level, epsilon: ArrayLike) -> "CopelandSearch":
        """Takes the result for each of the pair, and runs sweeps until one needs an unsettled pair.

        The search stops if the intervals decide, or once all of the candidates' pairs are settled.
        """
        pair, settled, K = self.pair, self.settled, len(self.beaten)
        own = jnp.where(one_hot(pair, K), results[:, None], 0).sum(0, dtype=jnp.int32)
        beaten, unknown = tick(self.beaten, own > 0), self.unknown - abs(own)
        met = (self.bandit.opponents == pair[0]) | (self.bandit.opponents == pair[1])

        def all_known(bandit: _Bandit) -> Array:
            return (~bandit.candidates | (unknown == 0)).all()

        def next_sweep(bandit: _Bandit) -> _Bandit:
            bandit = bandit.after_sweep(level, epsilon)
            opponents = _opponents(self.seeds, bandit.sweeps, K)
            marks = settled[jnp.arange(K), opponents].astype(jnp.int32)
            results = jnp.where(abs(marks) == self.mark, jnp.sign(marks), 0)
            return replace(bandit, opponents=opponents, results=results)

        bandit = jax.lax.while_loop(
            lambda now: ~(now.is_done | all_known(now) | now.waiting.any()),
            next_sweep,
            replace(self.bandit, results=self.bandit.results + jnp.where(met, own, 0)),
        )
        known, arm = all_known(bandit) & ~bandit.is_done, first_in(bandit.waiting)
        best = first_in(largest(jnp.where(known, beaten, bandit.rewards), bandit.candidates))
        pair = jnp.stack([arm, pick(bandit.opponents, arm)])
        return CopelandSearch(
            settled,
            self.mark,
            beaten,
            unknown,
            self.seeds,
            bandit,
            self.match,
            pair,
            best,
            known | bandit.is_done,
        )


def _opponents(seeds: Array, sweeps: Array, num_arms: int) -> Array:
    arms = jnp.arange(num_arms, dtype=jnp.int32)
    return other_than(counter_words(seeds, sweeps * num_arms + arms), arms, num_arms)


def _divergence(p: Array, q: Array) -> Array:
    """The KL divergence of two Bernoulli distributions. It is large but finite where q is 0 or 1."""

    def term(p: Array, q: Array) -> Array:
        return p * quick.log(jnp.maximum(p, 1e-30) / jnp.maximum(q, 1e-30))

    return term(p, q) + term(1 - p, 1 - q)


def _interval(mean: Array, threshold: Array) -> Array:
    """Returns the least and the greatest q whose divergence from the mean is within the threshold."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        return either(_divergence(mean, middle) <= threshold, (middle, ends[1]), (ends[0], middle))

    return jax.lax.fori_loop(
        0, _BISECTIONS, halve, (jnp.stack([mean, mean]), jnp.stack([0 * mean, 0 * mean + 1]))
    )[1]
