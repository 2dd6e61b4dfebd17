"""BEXP3."""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, Traits, count_zero, default_property
from jaxduel.learners.by_hand import WEIGHTED
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.exp3 import EXP3State, check_rates, mixture
from jaxduel.learners.features import design
from jaxduel.learners.features.base import PairFeatureLearner
from jaxduel.numerics.draws import categorical, random_words
from jaxduel.numerics.products import dot_products, times
from jaxduel.numerics.pytree import is_concrete, pytree, runs_now
from jaxduel.problem.checks import warn
from jaxduel.provenance.programs import jit_following_edits

_SMALLEST_EIGENVALUE = 1e-5


@pytree
@dataclass(frozen=True)
class BEXP3State(EXP3State):
    """EXP3's scores and rates, and the features.

    Attributes:
        round: The number of rounds played.
        features: [K, K, d], whitened.
        means: [K, d], the mean features of each arm's pairs.
        rate: The default eta for features of rank 1.
    """

    round: Array
    features: Array
    means: Array
    rate: Array


@pytree
@dataclass(frozen=True, kw_only=True)
class BEXP3(PairFeatureLearner[BEXP3State]):
    """EXP3 on Borda scores, for P_t[i, j] = 1/2 + pairs[i, j] . w_t with any w_t (Wu et al. 2023).

    Draws i and j independently from q = (1 - gamma) softmax(eta S) + gamma / K. With Q the mean of the
    pairs' outer products under q, it estimates w_t by Q^-1 pairs[i, j] (outcome - 1/2), and adds to every
    arm's S the Borda score that follows. The paper's bound on Borda regret is about (d ln K)**(1/3) T**(2/3).
    Under a logistic link the estimate is biased. A round costs O(K**2 d**2).

    The rates are from memory of the paper, and have not been checked. In them, d is the rank of the features.
    lambda is the least nonzero eigenvalue of the features' mean outer product, after they are scaled down to
    length at most 1. Ill-conditioned features make lambda small, and then play is uniform.

    Attributes:
        dimension: The number of features that `observe_pairs` gets for each pair. If None, they are the
            differences of the arms' one-hot vectors.
        eta: By default (ln K / T)**(2/3) / d**(1/3).
        gamma: By default min(1, sqrt(eta d / lambda)).
    """

    eta: ArrayLike | None = None
    gamma: ArrayLike | None = None

    _checks_features = True

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_rates(self.eta, self.gamma)

    def init(self, key: Array, num_arms: int, horizon: int) -> BEXP3State:
        self.validate(num_arms, horizon)
        exp3 = EXP3State.start(num_arms, (math.log(num_arms) / horizon) ** (2 / 3), gamma=1)
        pairs = self._init_features(num_arms)
        state = BEXP3State(**vars(exp3), round=count_zero(), features=pairs, means=pairs[0], rate=exp3.eta)
        return self._finish_init(state)

    def observe_pairs(self, state: BEXP3State, features: Any) -> BEXP3State:
        state = super().observe_pairs(state, features)
        if is_concrete(features) and runs_now():
            self._check_features([], features)
        return state

    def _check_features(self, rounds: list[Any], pairs: Any) -> None:
        if pairs is None or self.gamma is not None:
            return
        pairs = jnp.asarray(pairs, float)
        if pairs.any() and _least_eigenvalue(pairs, design.whitened(pairs)[1]) < _SMALLEST_EIGENVALUE:
            warn(
                "Some of the pairs' features are hundreds of times shorter than the longest, or than 1, so "
                "BEXP3's default gamma makes it play almost uniformly. Scale each to about 1, or give gamma."
            )

    @jit_following_edits
    def _with_features(self, state: BEXP3State, pairs: Array) -> BEXP3State:
        features, rank = design.whitened(pairs)
        d, least = jnp.maximum(rank, 1), _least_eigenvalue(pairs, rank)
        eta = state.rate / jnp.cbrt(d.astype(float)) if self.eta is None else self.eta
        gamma = jnp.sqrt(eta * d.astype(float) / jnp.maximum(least, 1e-30)).clip(max=1)
        eta, gamma = (jnp.asarray(x, float) for x in (eta, gamma if self.gamma is None else self.gamma))
        return replace(state, eta=eta, gamma=gamma, features=features, means=features.mean(1))

    @checked_select
    def select(self, state: BEXP3State, key: Array) -> Choice:
        q = mixture(state)
        arms, probabilities = categorical(random_words(key, 2), q)
        return Choice(arms, q, log_prob=jnp.log(probabilities).sum())

    @checked_update
    def update(self, state: BEXP3State, choice: Choice, winner: ArrayLike) -> BEXP3State:
        q, pairs = choice.memo, jnp.moveaxis(state.features, -1, 0)
        Q = times(dot_products(pairs * q[None, None], pairs), q)
        w = design.solve(Q, state.features[*choice.arms]) * (0.5 - jnp.asarray(winner, float))
        return replace(state, round=state.round + 1, scores=state.scores.add(times(state.means, w)))

    def recommend(self, state: BEXP3State) -> Array:
        return jnp.argmax(state.scores.value)

    @default_property
    def traits(self) -> Traits:
        return Traits(own_choices_only=WEIGHTED)


def _least_eigenvalue(pairs: Array, rank: Array) -> Array:
    """Returns the lambda of the class's docstring."""
    rows = pairs.reshape(-1, pairs.shape[-1])
    least = jnp.linalg.svdvals(rows)[jnp.maximum(rank, 1) - 1] ** 2
    return least / len(rows) / jnp.maximum(times(rows, rows).max(), 1)
