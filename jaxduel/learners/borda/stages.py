"""The stages that both versions of SA-MiDEX share: explore, eliminate, monitor and switch."""

import abc
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Traits, count_zero, default_property
from jaxduel.learners.borda.midex import MiDEX
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.exp3 import EXP3State, add_borda_estimate, draw_duel
from jaxduel.learners.slots import SplitsSlots, spread, unbiased_feedback
from jaxduel.numerics.draws import bernoulli, distinct_pair, other_than, random_words
from jaxduel.numerics.pytree import is_concrete, pytree


@pytree
@dataclass(frozen=True)
class SAMiDEXState:
    """The stage that a run of SA-MiDEX has reached, and its statistics.

    Attributes:
        round: The number of rounds played.
        switched_at: The round whose outcome caused the switch to MiDEX, or 0 if none has.
        active: bool[K], the arms not eliminated.
        sweeps: How many times the first stage plays every ordered pair.
        last_turn: The active arm that last took its turn.
        evidence: The statistics behind elimination and the switch. Its `scores` estimate the Borda scores.
        fallback: MiDEX's state, untouched until the switch.
    """

    round: Array
    switched_at: Array
    active: Array
    sweeps: Array
    last_turn: Array
    evidence: Any
    fallback: EXP3State

    @property
    def exploring(self) -> Array:
        """Whether the next round belongs to the first stage."""
        num_arms = self.active.shape[-1]
        return self.round // (num_arms * (num_arms - 1)) < self.sweeps


class _SAMiDEXMemo(NamedTuple):
    """What `select` passes on to `update`: MiDEX's probabilities for its draw, and the new `last_turn`."""

    fallback_probabilities: Array
    last_turn: Array


@dataclass(frozen=True, kw_only=True)
class SAMiDEXBase(SplitsSlots[SAMiDEXState]):
    """Runs the stages. A subclass supplies the statistics, through the five abstract methods."""

    eta: ArrayLike | None = None
    gamma: ArrayLike | None = None

    @abc.abstractmethod
    def _sweeps(self, num_arms: int, horizon: int) -> Array:
        """Returns how many times to play every ordered pair at the start."""

    @abc.abstractmethod
    def _init_evidence(self, num_arms: int, horizon: int) -> Any:
        """Returns the initial `state.evidence`."""

    @abc.abstractmethod
    def _monitoring(self, state: SAMiDEXState, words: Array) -> tuple[Array, Array]:
        """Returns the probability that the next round monitors, and a duel for it, drawn from two words."""

    @abc.abstractmethod
    def _observe(self, state: SAMiDEXState, duel: Array, g: Array) -> tuple[Any, Array]:
        """Returns the evidence after one more duel, and whether it shows that preferences have changed."""

    @abc.abstractmethod
    def _intervals(self, evidence: Any) -> tuple[Array, Array]:
        """Returns the lower and upper confidence limits of the Borda scores."""

    def validate(self, num_arms: int, horizon: int) -> None:
        self._fallback.validate(num_arms, horizon)
        sweeps = self._sweeps(num_arms, horizon)
        if is_concrete(sweeps) and horizon <= (rounds := float(sweeps) * num_arms * (num_arms - 1)):
            warnings.warn(
                f"SA-MiDEX explores for {rounds:,.0f} rounds with {num_arms} arms, so all {horizon:,} rounds "
                "are round-robin; use a longer horizon, or another learner, such as BordaINF.",
                stacklevel=2,
            )

    def init(self, key: Array, num_arms: int, horizon: int) -> SAMiDEXState:
        self.validate(num_arms, horizon)
        return SAMiDEXState(
            round=count_zero(),
            switched_at=count_zero(),
            active=jnp.ones(num_arms, bool),
            sweeps=jnp.minimum(self._sweeps(num_arms, horizon), 2**30).astype(jnp.int32),
            last_turn=count_zero() - 1,
            evidence=self._init_evidence(num_arms, horizon),
            fallback=self._fallback.init(key, num_arms, horizon),
        )

    @checked_select
    def select(self, state: SAMiDEXState, key: Array, m: ArrayLike | None = None) -> Choice:
        num_arms, words = len(state.active), random_words(key, 3)
        swept = jnp.stack(distinct_pair(state.round % (num_arms * (num_arms - 1)), num_arms))

        turn = _next_active(state.active, state.last_turn)
        opponent = jnp.where(state.active.sum() > 1, other_than(words[1], turn, num_arms), turn)
        rate, monitored = self._monitoring(state, words[:2])
        monitors = bernoulli(words[2], rate)
        stochastic = jnp.where(monitors, monitored, jnp.stack([turn, opponent]))

        adversarial = draw_duel(state.fallback, words[:2])
        duel = jnp.where(state.switched_at > 0, adversarial.arms, stochastic)
        memo = _SAMiDEXMemo(adversarial.memo, jnp.where(state.exploring | monitors, state.last_turn, turn))
        return spread(Choice(jnp.where(state.exploring, swept, duel), memo), key, self.m, m)

    @checked_update
    def update(self, state: SAMiDEXState, choice: Choice, winner: ArrayLike) -> SAMiDEXState:
        duel, g = choice.memo.duel, unbiased_feedback(choice, winner)
        switched = state.switched_at > 0
        testing = ~state.exploring & ~switched

        evidence, alarm = self._observe(state, duel.arms, g)
        low, high = self._intervals(evidence)
        beaten = (high < jnp.where(state.active, low, -jnp.inf).max()) & ~alarm
        drawn = Choice(duel.arms, duel.memo.fallback_probabilities)
        return replace(
            state,
            round=state.round + 1,
            switched_at=jnp.where(testing & alarm, state.round + 1, state.switched_at),
            active=state.active & ~(testing & beaten),
            last_turn=duel.memo.last_turn,
            evidence=evidence,
            fallback=add_borda_estimate(state.fallback, drawn, jnp.where(switched, g, 0)),
        )

    def recommend(self, state: SAMiDEXState) -> Array:
        leader = jnp.argmax(jnp.where(state.active, state.evidence.scores, -jnp.inf))
        return jnp.where(state.switched_at > 0, self._fallback.recommend(state.fallback), leader)

    @default_property
    def traits(self) -> Traits:
        reason = "its estimates rest on the pairs that its own stages prescribe"
        return replace(super().traits, own_choices_only=reason, no_late_answers=reason)

    @property
    def _fallback(self) -> MiDEX:
        return MiDEX(m=self.m, eta=self.eta, gamma=self.gamma)


def _next_active(active: Array, last: Array) -> Array:
    """Returns the first active arm after `last`, wrapping around to arm 0."""
    size = len(active)
    arms = jnp.arange(size, dtype=jnp.int32)
    place = jnp.where(active, jnp.where(arms > last, arms, arms + size), 2 * size).min()
    return jnp.where(place < size, place, place - size)
