"""SA-MiDEX, as printed in the paper."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.borda.calibrated import CalibratedSAMiDEX
from jaxduel.learners.borda.estimates import BordaEstimates, table_size
from jaxduel.learners.borda.stages import SAMiDEXBase, SAMiDEXState
from jaxduel.numerics.draws import integer_below
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import check_confidence, check_number


@pytree
@dataclass(frozen=True)
class _SAMiDEXEvidence:
    """The statistics of the paper's SA-MiDEX.

    Attributes:
        estimates: The mean feedback of each pair, and the Borda scores that follow.
        baselines: Each pair's margin when exploration ended.
        tau: The threshold for detecting a change.
        squared_radius: The squared confidence radius of an arm that has played one duel.
    """

    estimates: BordaEstimates
    baselines: Array
    tau: Array
    squared_radius: Array

    @property
    def scores(self) -> Array:
        return self.estimates.scores


@pytree
@dataclass(frozen=True, kw_only=True)
class SAMiDEX(SAMiDEXBase):
    """Successive elimination for the Borda winner, with a switch to MiDEX if preferences change.

    This is Algorithm 2 of Akash, Gajane and Singh, with its printed constants:

    0. For T0 = explore K (K - 1) ceil(ln(2 K**2 T**2 / delta)) rounds, play every ordered pair in
       turn. Then lock each pair's mean as its baseline.
    1. Play the active arms in turn, each against a uniform other arm. Drop an arm once its interval
       lies below another active arm's. The radius is sqrt(radius K ln(2 K**2 T / delta) / N_i).
       The last arm left duels itself.
    2. With probability monitor K ln(t) / t, play a uniform pair instead. Switch to `MiDEX` for good
       once a pair's n duels since T0 total more than tau (sqrt(n) + 1) away from n times its
       baseline, where tau = sqrt(threshold ln(K**2 T**2 / delta)).

    At these constants it plays almost uniformly for millions of rounds, raises false alarms, and
    can miss a change that follows elimination: see `SAMiDEX.calibrated`.
    The state has `switched_at` and `active`.

    Attributes:
        m: The number of slots.
        delta: The confidence; by default 1 / T**2.
        explore: Scales the length of stage 0.
        radius: Scales the squared confidence radius in stage 1.
        monitor: Scales the probability of monitoring in stage 2.
        threshold: Scales the squared threshold for a switch in stage 2.
        eta: The learning rate of `MiDEX`.
        gamma: The share of uniform exploration of `MiDEX`.

    Example:
        >>> import jax
        >>> state = SAMiDEX(m=4).init(jax.random.key(0), num_arms=3, horizon=10**6)
        >>> int(state.switched_at), state.active.tolist()
        (0, [True, True, True])
    """

    delta: ArrayLike | None = None
    explore: ArrayLike = 4.0
    radius: ArrayLike = 20.0
    monitor: ArrayLike = 1.0
    threshold: ArrayLike = 8.0

    @staticmethod
    def calibrated(
        *,
        m: int = 2,
        delta: ArrayLike = CalibratedSAMiDEX.delta,
        monitor: ArrayLike = CalibratedSAMiDEX.monitor,
        eta: ArrayLike | None = None,
        gamma: ArrayLike | None = None,
    ) -> CalibratedSAMiDEX:
        """Returns a `CalibratedSAMiDEX`: the same stages, with statistics that bound false alarms.

        Those statistics are not the paper's. That class's docstring gives them.

        Args:
            m: The number of slots.
            delta: Bounds the probability that, on a fixed matrix, it ever switches or eliminates a
                Borda winner.
            monitor: Scales how often it rechecks the eliminated arms, and the last arm left.
            eta: The learning rate of `MiDEX`.
            gamma: The share of uniform exploration of `MiDEX`.
        """
        return CalibratedSAMiDEX(m=m, delta=delta, monitor=monitor, eta=eta, gamma=gamma)

    def validate(self, num_arms: int, horizon: int) -> None:
        check_confidence(self.delta, optional=True)
        check_number("explore", self.explore, 0, strict=True)
        for name in ("radius", "monitor", "threshold"):
            check_number(name, getattr(self, name), 0)
        super().validate(num_arms, horizon)

    def _log_over_delta(self, number: int, horizon: int) -> Array:
        """Returns ln(number / delta)."""
        log_delta = -2 * math.log(horizon) if self.delta is None else jnp.log(self.delta)
        return jnp.asarray(math.log(number) - log_delta, float)

    def _sweeps(self, num_arms: int, horizon: int) -> Array:
        return jnp.ceil(jnp.ceil(self._log_over_delta(2 * num_arms**2 * horizon**2, horizon)) * self.explore)

    def _init_evidence(self, num_arms: int, horizon: int) -> _SAMiDEXEvidence:
        return _SAMiDEXEvidence(
            estimates=BordaEstimates.empty(num_arms),
            baselines=jnp.zeros(table_size(num_arms)),
            tau=jnp.sqrt(self._log_over_delta(num_arms**2 * horizon**2, horizon) * self.threshold),
            squared_radius=self._log_over_delta(2 * num_arms**2 * horizon, horizon) * num_arms * self.radius,
        )

    def _monitoring(self, state: SAMiDEXState, words: Array) -> tuple[Array, Array]:
        num_arms, t = len(state.active), state.round.astype(float) + 1
        return jnp.log(t) / t * num_arms * self.monitor, integer_below(words, num_arms)

    def _observe(self, state: SAMiDEXState, duel: Array, g: Array) -> tuple[_SAMiDEXEvidence, Array]:
        evidence: _SAMiDEXEvidence = state.evidence
        estimates, pair = evidence.estimates.add(duel, g)
        baseline = jnp.where(state.exploring, pair.margin, evidence.baselines[pair.position])
        # The duels before T0 average to the baseline, so including them adds nothing to the deviation.
        deviation = pair.duels.astype(float) * abs(pair.margin - baseline)
        since = jnp.maximum(pair.duels - 2 * state.sweeps, 0).astype(float)
        alarm = (duel[0] != duel[1]) & (deviation > evidence.tau * (jnp.sqrt(since) + 1))
        baselines = evidence.baselines.at[pair.position].set(baseline)
        return replace(evidence, estimates=estimates, baselines=baselines), alarm

    def _intervals(self, evidence: _SAMiDEXEvidence) -> tuple[Array, Array]:
        radii = jnp.sqrt(evidence.squared_radius / jnp.maximum(evidence.estimates.duels, 1).astype(float))
        return evidence.scores - radii, evidence.scores + radii
