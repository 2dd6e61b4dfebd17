"""What a learner is, and the round that is derived from its methods."""

import abc
import inspect
import warnings
import weakref
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.learners.hearing import apply_feedback
from jaxduel.learners.outcomes import as_choice, with_checks
from jaxduel.learners.runs import for_any_runs, noting_ranks
from jaxduel.learners.tables import as_table, outcome_in
from jaxduel.numerics.indexing import are_below, first_of
from jaxduel.numerics.pytree import STATIC, is_concrete, jit_with_static, pytree
from jaxduel.problem.assumptions import Assumption
from jaxduel.problem.checks import InputError, warn, whole_number
from jaxduel.problem.choice_model import LUCE, PAIRWISE, as_slots
from jaxduel.problem.feedback import NOBODY, WINNER, Feedback, Outcome
from jaxduel.problem.matrices import as_matrix

State = TypeVar("State")

_BY_HAND = "_by_hand"

GUARDED: weakref.WeakSet[Any] = weakref.WeakSet()
"""The methods that already have what `Learner.__init_subclass__` adds."""


@pytree
@dataclass(frozen=True)
class Choice:
    """What a learner plays in one round.

    Attributes:
        arms: int[m], the arm in each slot.
        memo: Any pytree that the learner's `update` needs, such as the probabilities of its draws.
        size: How many slots are in play, if that varies. They come first, and the others hold -1.
    """

    arms: Array
    memo: Any = None
    size: Array | None = None

    def __post_init__(self) -> None:
        vars(self)[_BY_HAND] = True

    @property
    def _is_by_hand(self) -> bool:
        """What a compiled `select` returns has been rebuilt by JAX, which skips `__post_init__`."""
        return _BY_HAND in vars(self)


def first_slots(arms: Array, memo: Any, m: ArrayLike | None) -> Choice:
    """A choice of the first m of `arms`, or of them all."""
    if m is None:
        return Choice(arms, memo)
    size = jnp.asarray(m, jnp.int32)
    return Choice(jnp.where(first_of(size, len(arms)), arms, -1), memo, size)


def slots_in_play(choice: Choice) -> int | Array:
    return len(choice.arms) if choice.size is None else choice.size


def is_valid(choice: Choice, num_arms: int) -> Array:
    """Whether two or more slots are in play, and those and no others hold an arm."""
    held = are_below(jnp.asarray(choice.arms), num_arms)
    if choice.size is None:
        return held.all()
    in_place = jnp.where(first_of(choice.size, len(held)), held, choice.arms < 0).all()
    return in_place & (choice.size >= 2) & (choice.size <= len(held))


@pytree
@dataclass(frozen=True)
class Info:
    """What happened in one round.

    Attributes:
        arms: int[m], the arm in each slot, or -1 in a slot that was not in play.
        winner: The winning slot, from 0 to m - 1, or -1 if there was no answer or the feedback names none.
            With all pairs, it is the winner of a uniform one of them.
        wins: float[m, m], as `update_pairs` takes it; None if the feedback is a winner in every round.
    """

    arms: Array
    winner: Array
    wins: Array | None = None


class Learner(abc.ABC, Generic[State]):
    """A rule for choosing arms, written for one run and one round.

    A subclass is a frozen pytree of hyperparameters. All that it learns lives in a separate state.
    """

    _GUARDS: ClassVar[dict[str, Any]] = {
        "init": noting_ranks,
        "update": with_checks,
        "recommend": for_any_runs,
    }

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Gives `update` its checks, and lets `recommend` take the states of many runs."""
        super().__init_subclass__(**keywords)
        for name, guard in cls._GUARDS.items():
            found = inspect.getattr_static(cls, name)
            method = found.__func__ if (static := isinstance(found, staticmethod)) else found
            binds = callable(method) and hasattr(method, "__get__") and not isinstance(method, partial)
            if binds and method not in GUARDED and not getattr(method, "__isabstractmethod__", False):
                GUARDED.add(guarded := guard(method, cls))
                setattr(cls, name, staticmethod(guarded) if static else guarded)

    @abc.abstractmethod
    def init(self, key: Array, num_arms: int, horizon: int) -> State:
        """The state before round 1."""

    @abc.abstractmethod
    def select(self, state: State, key: Array) -> Choice:
        """Chooses this round's arms."""

    @abc.abstractmethod
    def update(self, state: State, choice: Choice, winner: ArrayLike) -> State:
        """Learns that slot `winner` of `choice` won."""

    def update_pairs(self, state: State, choice: Choice, wins: ArrayLike) -> State:
        """Learns from a table of the slots: wins[a, b] is 1 if slot a was seen to beat slot b.

        A tie is 1/2 each way, and a pair of which nothing was seen is 0 both ways. Write this method to use
        all of richer feedback. As it stands, it gives `update` the slot with the most wins, with a coin
        for a tie, and keeps the state if nothing was seen.
        """
        choice = as_choice(choice)
        outcome = outcome_in(as_table(choice, wins), slots_in_play(choice), (state, choice))
        return apply_feedback(self, state, choice, outcome, ("_pass_on", "update"))

    @abc.abstractmethod
    def recommend(self, state: State) -> Array:
        """The arm that the learner now takes for the best. Written for one run, it also takes many."""

    def validate(self, num_arms: int, horizon: int) -> None:
        """Refuses settings that cannot work. `simulate` calls it before anything is traced."""
        whole_number("num_arms", num_arms, least=2)
        whole_number("horizon", horizon, least=1)

    def observe(self, state: State, features: Any) -> State:
        """Takes in the arms' [K, d] features before `select`. Only contextual learners use them.

        `simulate` calls it every round, with None if the environment has no features.
        """
        return state

    def observe_pairs(self, state: State, features: Any) -> State:
        """Takes in the pairs' fixed [K, K, d] features, once, between `init` and the first round.

        `simulate` calls it with None if the environment has none.
        """
        return state

    @property
    def relies_on_rescaling(self) -> bool:
        """Whether its estimates or its bounds rest on alpha_m and beta_m."""
        return False

    @property
    def _counts_each_pair(self) -> bool:
        """Whether it takes a winner among more than two slots for a fair win over each of the others."""
        return False

    @property
    def _assumes(self) -> tuple[list[Assumption], str]:
        """What its guarantee needs of a fixed matrix, and a like learner that needs none of it."""
        return [], ""

    def _contest(self, choice: Choice, outcome: Outcome) -> tuple[Choice, Any]:
        """What `update` is to be told of richer feedback."""
        return choice, outcome.winner

    def _adopt(self, state: State, choice: Choice, winner: Any) -> tuple[Choice, Any]:
        """Makes a choice that has no memo, and its winner, fit for `update`, or refuses them."""
        return choice, winner

    def step(
        self,
        state: State,
        key: Array,
        matrix: ArrayLike,
        *,
        features: Any = None,
        choice_model: str = PAIRWISE,
        feedback: str = WINNER,
        no_answer: float = 0.0,
    ) -> tuple[State, Info]:
        """Plays one whole round against `matrix`. The arms are those of `select(state, key)`."""
        check_feedback(self, told := Feedback.of(feedback, choice_model, no_answer))
        state = state if features is None else self.observe(state, features)
        state, info, valid = _step(self, state, key, P := as_matrix(matrix), told)
        if is_concrete(valid) and not valid:
            warn(f"{name_of(self)} played {info.arms.tolist()}, but the arms go from 0 to {len(P) - 1}.")
        return state, info


@dataclass(frozen=True, kw_only=True)
class MultiDuelingLearner(Learner[State]):
    """A learner that fills any number m of slots."""

    m: int = field(default=2, metadata=STATIC)

    def __post_init__(self) -> None:
        if callable(self.m) or np.ndim(self.m):
            raise InputError(
                "m must be one whole number. To vary it, give the largest here, and wrap the learner: "
                "Scheduled(learner, m=sizes)."
            )
        object.__setattr__(self, "m", whole_number("m", self.m, least=2))

    @abc.abstractmethod
    def select(self, state: State, key: Array, m: ArrayLike | None = None) -> Choice:
        """Chooses this round's arms. With `m`, from 2 to the learner's own, only that many slots play."""


def name_of(learner: Learner) -> str:
    """With what it wraps, as in MetaDueling(RUCB)."""
    base = getattr(learner, "base", None)
    return type(learner).__name__ + (f"({name_of(base)})" if isinstance(base, Learner) else "")


def require_learner(name: str, value: Any) -> None:
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; call it to make a learner.")
    if not isinstance(value, Learner):
        raise InputError(f"{name} must be a jaxduel.Learner, such as VersatileDB(), not {value!r}.")


def check_feedback(learner: Learner, feedback: Feedback) -> None:
    """Warns where the learner would draw wrong conclusions from it."""
    if feedback.choice_model == LUCE and not feedback.has_duel and learner.relies_on_rescaling:
        warnings.warn(
            f"This learner relies on alpha_m and beta_m, which do not hold under {LUCE}: g is biased, "
            "and the regret bounds do not apply. SelfSparring and m=2 do without them.",
            stacklevel=3,
        )
    if (feedback.name, feedback.choice_model) == (WINNER, PAIRWISE) and learner._counts_each_pair:
        warn(
            f"{name_of(learner)} counts the winner as beating every other slot, which is biased under the "
            f"{PAIRWISE} model: it can settle on an arm that is not the Condorcet winner. Give it the "
            f"feedback 'all-pairs', the choice model {LUCE!r}, or m=2."
        )


def first_state(learner: Learner[State], key: Array, num_arms: int, horizon: int, pairs: Any) -> State:
    """That of the run with this key, having seen the pairs' features."""
    return learner.observe_pairs(learner.init(jax.random.fold_in(key, 0), num_arms, horizon), pairs)


def play(
    learner: Learner[State], state: State, key: Array, P: Array, feedback: Feedback
) -> tuple[Choice, Outcome]:
    """The first half of a round: the learner's choice, and what comes of it."""
    choice = learner.select(state, key)
    return choice, feedback.draw(key, P, as_slots(choice.arms), slots_in_play(choice))


def play_and_learn(
    learner: Learner[State], state: State, key: Array, P: Array, feedback: Feedback
) -> tuple[State, Choice, Outcome]:
    choice, outcome = play(learner, state, key, P, feedback)
    return apply_feedback(learner, state, choice, outcome), choice, outcome


@partial(jit_with_static, static_argnums=4)
def _step(
    learner: Learner[State], state: State, key: Array, P: Array, feedback: Feedback
) -> tuple[State, Info, Array]:
    state, choice, outcome = play_and_learn(learner, state, key, P, feedback)
    winner = jnp.int32(NOBODY) if outcome.winner is None else outcome.winner
    return state, Info(choice.arms, winner, outcome.wins), is_valid(choice, len(P))


def count_zero() -> Array:
    return jnp.zeros((), jnp.int32)
