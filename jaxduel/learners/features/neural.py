"""Neural dueling bandits."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.base import Choice, count_zero
from jaxduel.learners.direct_calls import checked_select, checked_update
from jaxduel.learners.features import networks
from jaxduel.learners.features.base import ArmFeatureLearner, rows_of
from jaxduel.numerics.draws import (
    counter_words,
    first_ranked,
    integer_below,
    largest,
    normals,
    random_argmax,
    random_ranks,
    random_words,
)
from jaxduel.numerics.products import full_precision
from jaxduel.numerics.pytree import (
    STATIC,
    UNLISTED,
    is_concrete,
    pytree,
    runs_now,
    unwrap_static,
    wrap_static,
)
from jaxduel.problem.checks import InputError, as_switch, check_number, whole_number


@pytree
@dataclass(frozen=True)
class NeuralState:
    """The network, and the duels that it learns from.

    Attributes:
        round: The number of rounds played.
        features: [K, d], as last observed.
        start: The parameters at the start.
        weights: The current values of the trained parameters, with None for the others.
        moments: The optimiser's state.
        design: D, shaped like the weights.
        duels: [memory, 2, d], the features of the winner and the loser in the latest duels.
        seeds: Two random words, from which the training batches are drawn.
        ranks: A random order, for ties.
    """

    round: Array
    features: Array
    start: Any
    weights: Any
    moments: Any
    design: Any
    duels: Array
    seeds: Array
    ranks: Array

    @property
    def params(self) -> Any:
        """The whole network as it is now, for `apply`."""
        return networks.with_weights(self.start, self.weights)


@pytree
@dataclass(frozen=True)
class NeuralDueling(ArmFeatureLearner[NeuralState]):
    """Fits a network f to P[i, j] = sigmoid(u(x_i) - u(x_j)), for any utility u (Verma et al. 2024).

    The first arm i has the largest f(x). The second, which may be i, has the largest f(x) + scale s, where
    s**2 = ridge sum((g(x) - g(x_i))**2 / D). Here g is f's gradient over sqrt(width), and D is the ridge plus
    the squares of g(x_i) - g(x_j) over all duels. Each round then takes one step of the optimiser on the mean
    logistic loss of a batch of past duels, plus ridge `|weights - their start|**2 / 2t`.

    The paper's bound needs the whole matrix of which D is the diagonal, and a very wide network. It retrains
    from time to time on all duels. The scalings are from memory of it, and have not been checked.

    Attributes:
        apply: A pure function of the parameters and an [n, d] array that scores each row by itself, as [n]
            or [n, 1]. By default, one hidden layer of `width` ReLUs.
        params: The parameters for `apply`: any pytree, such as Flax's or an Equinox network. It may instead
            be a function from a key to parameters, so that each run has its own.
        optimizer: An optax optimiser that needs only gradients. By default, Adam at `learning_rate`, or 0.01.
        dimension: d, the number of features that `observe` gets for each arm. If None, each arm
            has a one-hot feature vector.
        thompson: Whether each arm's s is multiplied by a standard normal draw (NDB-TS, in place of NDB-UCB).
        scale: Scales the bonus for exploring.
        ridge: The regularisation of D and of the loss.
        width: The default network's number of hidden units. It also scales g for any network.
        batch_size: The duels in a step, drawn with replacement.
        memory: How many of the latest duels are kept.
        trainable: As in `FunctionModel`.
    """

    apply: Callable[[Any, Array], Array] | None = field(default=None, metadata=STATIC)
    params: Any = None
    optimizer: Any = None
    _: KW_ONLY
    thompson: bool = field(default=False, metadata=STATIC)
    scale: ArrayLike = 3.0
    ridge: ArrayLike = 1.0
    learning_rate: ArrayLike | None = None
    width: int = field(default=32, metadata=STATIC)
    batch_size: int = field(default=32, metadata=STATIC)
    memory: int = field(default=2048, metadata=STATIC)
    trainable: Any = field(default=None, compare=False, metadata=STATIC | UNLISTED)
    _trained: tuple[bool, ...] = field(init=False, repr=False, metadata=STATIC)

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = {
            name: whole_number(name, getattr(self, name), 1) for name in ("width", "batch_size", "memory")
        }
        vars(self).update(sizes, thompson=as_switch("thompson", self.thompson))
        if not (self.apply is self.params is None or (callable(self.apply) and self.params is not None)):
            raise InputError(
                "Give both apply, a function of the parameters and the features, and params; or neither."
            )
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise InputError(f"optimizer must be optax's, such as optax.adam(0.01), not {self.optimizer!r}.")
        if self.optimizer is not None and self.learning_rate is not None:
            raise InputError("learning_rate is for the default optimizer; give your own its rate instead.")
        example = unwrap_static(jax.eval_shape(lambda: wrap_static(self._new_network(jax.random.key(0), 1))))
        chosen = self.trainable.value if isinstance(self.trainable, _Given) else self.trainable
        vars(self).update(
            _trained=networks.trained_mask(self.apply, example, chosen),
            trainable=None if chosen is None else _Given(chosen),
        )
        if not any(self._trained):
            raise InputError(
                "The network has nothing to train; give params that hold floats, or change trainable."
            )

    def validate(self, num_arms: int, horizon: int) -> None:
        super().validate(num_arms, horizon)
        check_number("scale", self.scale, 0)
        if self.apply is not None and is_concrete(self) and runs_now():
            self._check_rows_independent(self.dimension or num_arms)
        check_number("ridge", self.ridge, 0, strict=True)
        check_number("learning_rate", self.learning_rate, 0, optional=True)

    def init(self, key: Array, num_arms: int, horizon: int) -> NeuralState:
        self.validate(num_arms, horizon)
        for_network, for_batches, for_ranks = jax.random.split(key, 3)
        features = self._init_features(num_arms)
        d = features.shape[1]
        start = self._new_network(for_network, d)
        weights = networks.weights_of(start, self._trained)
        return NeuralState(
            round=count_zero(),
            features=features,
            start=start,
            weights=weights,
            moments=self._optimizer.init(weights),
            design=jax.tree.map(lambda x: jnp.full_like(x, self.ridge), weights),
            duels=jnp.zeros((self.memory, 2, d)),
            seeds=random_words(for_batches, 2),
            ranks=random_ranks(for_ranks, num_arms),
        )

    @checked_select
    def select(self, state: NeuralState, key: Array) -> Choice:
        words, (scores, gradients) = random_words(key, 4), self._scores_and_gradients(state, state.features)
        first = random_argmax(words[0], scores)

        def variance(gradient: Array, design: Array) -> Array:
            flat = gradient.reshape(len(scores), -1)
            return ((flat - rows_of(flat, first[None])) ** 2 / design.reshape(1, -1)).sum(-1)

        deviations = jnp.sqrt(
            sum(jax.tree.leaves(jax.tree.map(variance, gradients, state.design))) * self.ridge
        )
        bonus = deviations * normals(words[2:], scores.shape) if self.thompson else deviations
        return self._duel(state, jnp.stack([first, random_argmax(words[1], scores + bonus * self.scale)]))

    @checked_update
    def update(self, state: NeuralState, choice: Choice, winner: ArrayLike) -> NeuralState:
        _, gradients = self._scores_and_gradients(state, choice.memo)
        design = jax.tree.map(lambda total, g: total + (g[0] - g[1]) ** 2, state.design, gradients)
        duel, t = jnp.where(winner == 0, choice.memo, choice.memo[::-1]), state.round + 1
        duels = state.duels.at[state.round % self.memory].set(duel)
        words = counter_words(counter_words(state.seeds, jnp.stack([t, ~t])), jnp.arange(self.batch_size))
        batch = duels[integer_below(words, jnp.minimum(t, self.memory))].reshape(2 * self.batch_size, -1)

        def loss(weights: Any) -> Array:
            won, lost = self._scores(state.start, weights, batch).reshape(-1, 2).T
            moves = jax.tree.map(lambda a, b: ((a - b) ** 2).sum(), weights, origin)
            penalty = sum(jax.tree.leaves(moves)) * self.ridge / 2 / t.astype(float)
            return jax.nn.softplus(lost - won).mean() + penalty

        origin = networks.weights_of(state.start, self._trained)
        gradient = jax.grad(loss)(state.weights)
        with jax.numpy_dtype_promotion("standard"):  # Optax relies on it.
            steps, moments = self._optimizer.update(gradient, state.moments, state.weights)
        weights = jax.tree.map(jnp.add, state.weights, steps)
        return replace(state, round=t, weights=weights, moments=moments, design=design, duels=duels)

    def recommend(self, state: NeuralState) -> Array:
        return first_ranked(largest(self._scores(state.start, state.weights, state.features)), state.ranks)

    @property
    def _optimizer(self) -> Any:
        import optax

        return self.optimizer or optax.adam(0.01 if self.learning_rate is None else self.learning_rate)

    def _new_network(self, key: Array, dimension: int) -> Any:
        if self.params is None:
            return networks.init_network(key, dimension, self.width)
        return self.params(key) if networks.is_initialiser(self.params) else self.params

    def _check_rows_independent(self, dimension: int) -> None:
        """Refuses a network that uses batch statistics. Each arm is scored alone, so all would tie."""
        key, rows = jax.random.key(0), np.random.default_rng(0).normal(size=(4, dimension))
        start = self._new_network(key, dimension)
        weights = networks.weights_of(start, self._trained)
        moved = jax.tree.map(lambda x: x + 0.1 * jnp.cos(jnp.arange(float(x.size))).reshape(x.shape), weights)
        one, other = (
            self._scores(start, moved, jnp.asarray(rows[some], float))[0] for some in ([0, 1, 2], [0, 1, 3])
        )
        if abs(one - other) > 1e-4 * (abs(one) + abs(other)):
            raise InputError(
                "apply's score for one row depends on the other rows; turn off statistics of the batch, "
                "as with use_running_average=True."
            )

    def _scores(self, start: Any, weights: Any, features: Array) -> Array:
        apply, rows = self.apply or networks.apply_network, len(features)
        try:
            with full_precision():  # A duel turns on the small difference between two scores.
                scores = jnp.asarray(apply(networks.with_weights(start, weights), features), float)
        except Exception as error:  # Each library raises its own kind of error for a wrong shape.
            raise InputError(
                f"apply fails on features of shape {features.shape}: {error} It must take any number of "
                "rows, and dimension must be their length."
            ) from error
        is_single_score = rows == 1 and scores.shape == ()
        if scores.shape not in ((rows,), (rows, 1)) and not is_single_score:
            raise InputError(
                f"apply returned shape {scores.shape} for features of shape {features.shape}; return one "
                "score for each row."
            )
        return scores.reshape(rows)

    def _scores_and_gradients(self, state: NeuralState, features: Array) -> tuple[Array, Any]:
        """Returns the score f and the scaled gradient g of each row."""
        score_and_gradient = jax.value_and_grad(
            lambda weights, x: self._scores(state.start, weights, x[None])[0]
        )
        scores, gradients = jax.vmap(partial(score_and_gradient, state.weights))(features)
        return scores, jax.tree.map(lambda g: g * self.width**-0.5, gradients)

    def _duel(self, state: NeuralState, arms: Array) -> Choice:
        return Choice(arms, rows_of(state.features, arms))


@dataclass(frozen=True)
class _Given:
    """Holds the user's `trainable`, which may not be hashable. Learners compare `_trained` in its place."""

    value: Any = field(compare=False)
