"""Prepares an environment for play: checks the matrices of all rounds, and finds the winners and costs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.selection import on_engine
from jaxduel.environments.base import Environment
from jaxduel.numerics.pytree import STATIC, is_concrete, kind_of, pytree, vary_together
from jaxduel.numerics.sums import Sum
from jaxduel.problem.checks import InputError, refuse_gradients, within
from jaxduel.problem.matrices import first_or_none, is_valid, unbeaten, validate_matrix
from jaxduel.problem.memory import as_num_arms
from jaxduel.problem.objectives import FOR_CYCLES, NO_CONDORCET_WINNER, Needs, Objective
from jaxduel.provenance.programs import call_jitted
from jaxduel.provenance.trace_hashes import TraceHash, trace_hash
from jaxduel.provenance.tracing import fresh_copy, is_ours

NO_PATHWISE_GRADIENT = (
    "simulate cannot be differentiated: a sampled duel has no pathwise gradient, so the result would "
    "leave out the learner's reaction. Use jaxduel.expected_regret, whose gradient with respect to the "
    "environment is unbiased, or jax.lax.stop_gradient on the inputs."
)
_TIED = 1e-6
"""Arms whose costs per round are this close are all winners."""
_ROUNDS_AT_ONCE, _CELLS_AT_ONCE = 512, 2**16


class RoundInputs(NamedTuple):
    """What the environment supplies to one round.

    Attributes:
        matrix: [K, K], the preferences.
        costs: [K], what it costs to play each arm; or [K, K], if that depends on a rival arm.
        features: What the learner is shown of the arms, or None.
    """

    matrix: Any
    costs: Any
    features: Any

    def add_costs_to(self, totals: Sum | None) -> Sum | None:
        return None if totals is None else totals.add(self.costs[...])


@pytree
@dataclass(frozen=True)
class Slice:
    """Stands for `array[index]`, but can only be indexed further, which saves copying the whole slice."""

    array: Array
    index: tuple[Array, ...]

    def __getitem__(self, index: Any) -> Array:
        return self.array[(*self.index, *(index if isinstance(index, tuple) else (index,)))]

    def __len__(self) -> int:
        return self.array.shape[len(self.index)]


@pytree
@dataclass(frozen=True)
class EnvSummary:
    """Facts about an environment's matrices over a span of rounds.

    Attributes:
        first_invalid: The first round whose matrix is not a preference matrix, or 0.
        first_winnerless: The first round with no Condorcet winner, or 0.
        candidates: bool[K], the arms that are a Condorcet winner in every round.
        leads: [K, K], the sum of P - 1/2 over the rounds, if the objective needs it.
    """

    first_invalid: Array
    first_winnerless: Array
    candidates: Array
    leads: Sum | None

    def supports(self, objective: Objective) -> Array:
        """Whether the objective's regret is defined."""
        met = {
            Needs.NOTHING: jnp.asarray(True),
            Needs.ONE_WINNER: self.candidates.any(),
            Needs.A_WINNER_EACH_ROUND: self.first_winnerless == 0,
        }
        return (self.first_invalid == 0) & met[objective.needs]

    def followed_by(self, later: "EnvSummary") -> "EnvSummary":
        return EnvSummary(
            jnp.where(self.first_invalid > 0, self.first_invalid, later.first_invalid),
            jnp.where(self.first_winnerless > 0, self.first_winnerless, later.first_winnerless),
            self.candidates & later.candidates,
            None if self.leads is None or later.leads is None else self.leads.add(later.leads.value),
        )


@pytree
@dataclass(frozen=True)
class PreparedEnv:
    """An environment, together with all that can be worked out before a round is played.

    Attributes:
        source: The environment itself.
        code: The hash of any user's code in it, so that an edit is compiled again.
        winner: The arm that is a Condorcet winner in every round, or -1.
        supported: Whether the objective's regret is defined.
        winners: bool[K], the arms that it is right to recommend, unless that is judged in hindsight.
        phases: The matrices and their costs, if the environment has only a few: [K, K] and [K] for a fixed
            matrix, and otherwise one of each for every phase. If it is None, each round computes its own.
    """

    source: Environment
    code: TraceHash | None
    objective: Objective = field(metadata=STATIC)
    summary: EnvSummary
    winner: Array
    supported: Array
    winners: Array
    phases: tuple[Array, Array] | None

    def inputs(self, t: Array) -> RoundInputs:
        """Returns the matrix, the costs and the features of round t."""
        features, changes = self.source.features(t), self.source.changes_after()
        if self.phases is None or changes is None:
            matrix = self.source(t)
            return RoundInputs(matrix, self.objective.costs(matrix, self.winner), features)
        matrices, costs = self.phases
        if self.is_fixed:
            return RoundInputs(matrices, costs, features)
        phase = (changes < t).sum()
        return RoundInputs(Slice(matrices, (phase,)), Slice(costs, (phase,)), features)

    def first_totals(self) -> Sum | None:
        """Returns zeros in which to sum each arm's costs, if regret is against the best arm in hindsight."""
        return Sum.zeros(self.winners.shape) if self.objective.hindsight else None

    @property
    def num_arms(self) -> int:
        return self.winners.shape[-1]

    @property
    def is_fixed(self) -> bool:
        return self.phases is not None and self.phases[0].ndim == 2

    @property
    def matrix(self) -> Array:
        """The matrix of an environment that `is_fixed`."""
        assert self.phases is not None
        return self.phases[0]

    def switches(self, horizon: int) -> list[int]:
        """Returns the rounds after which the matrix changes, if there are phases and they are not traced."""
        if self.phases is None or self.is_fixed or not is_concrete(self):
            return []
        after, matrices = np.asarray(self.source.changes_after()), np.asarray(self.phases[0])
        changed = (matrices[1:] != matrices[:-1]).any((1, 2))
        return np.unique(after[changed & (after > 0) & (after < horizon)]).tolist()


def prepare_envs(envs: Sequence[Environment], objective: Objective, horizon: int) -> list[PreparedEnv]:
    """Prepares environments that have passed `validate`. Those of one shape share a compiled program."""
    groups = defaultdict(list)
    for number, env in enumerate(envs):
        groups[kind_of(env)].append(number)
    prepared = {}
    for numbers in groups.values():
        alike = [envs[number] for number in numbers]
        code = None if is_ours(alike[0]) else trace_hash(shown_in_round, alike[0], np.int32(1))
        for number, fields in zip(numbers, _precompute_all(alike, code, objective, horizon), strict=True):
            prepared[number] = PreparedEnv(envs[number], code, objective, *fields)
    return [prepared[number] for number in range(len(envs))]


def shown_in_round(env: Environment, t: Any) -> tuple[Any, ...]:
    """Returns all that the engines ask of an environment."""
    return env(t), env.features(t), env.changes_after(), env.pair_features


def _precompute_all(envs: list[Environment], code: Any, objective: Objective, horizon: int) -> list[Any]:
    last = np.int32(horizon)

    def plainly() -> list[Any]:
        refuse_gradients((envs, envs[0](1)), NO_PATHWISE_GRADIENT)
        return [call_jitted(precompute, env, objective, last, code=code, static_argnums=(1,)) for env in envs]

    num_arms = len(jax.eval_shape(_first_matrix if is_ours(envs[0]) else fresh_copy(_first_matrix), envs[0]))
    as_num_arms(num_arms, least=0)  # It refuses a matrix that cannot fit.
    return on_engine(lambda fast: fast.precompute_all(envs, code, objective, last), plainly)


def precompute(env: Environment, objective: Objective, horizon: Array) -> tuple[Any, ...]:
    """Returns the fields of a `PreparedEnv` from `summary` on."""
    summary = _summarise(env, horizon, objective.has_rivals)
    winner, changes = first_or_none(summary.candidates), env.changes_after()

    def matrix_and_costs(t: Any) -> tuple[Array, Array]:
        matrix = env(t)
        return matrix, objective.costs(matrix, winner)

    last, phases = matrix_and_costs(horizon), None
    if changes is not None:
        first_rounds = jnp.concatenate([jnp.ones(1, jnp.int32), changes + 1])
        phases = jax.vmap(matrix_and_costs)(first_rounds) if len(changes) else last
    if summary.leads is None:
        winners = cheapest(last[1])
    else:
        winners = (summary.leads.value >= -_TIED * horizon.astype(float)).all(-1)
    return summary, winner, summary.supports(objective), winners, phases


def cheapest(costs: Any) -> Any:
    """Returns a mask of the arms with the least cost per round, along the last axis."""
    return costs <= costs.min(-1, keepdims=True) + _TIED


def _first_matrix(env: Environment) -> Array:
    return env(1)


def _summarise(env: Environment, horizon: Array, with_leads: bool) -> EnvSummary:
    """Looks at one matrix for each phase, or at that of every round if the environment has no phases."""
    num_arms = len(jax.eval_shape(lambda: env(1)))
    no_leads = Sum.zeros((num_arms, num_arms)) if with_leads else None

    def of_phases(rounds_before: Array, lengths: Array | int) -> EnvSummary:
        played = (rounds_before >= 0) & (rounds_before < horizon)
        rounds = jnp.where(played, rounds_before + 1, 1)  # Phases past the horizon repeat round 1.
        matrices = jax.vmap(lambda t: env(t))(rounds)
        winners = jax.vmap(unbeaten)(matrices)

        def first_round_without(holds: Array) -> Array:
            return jnp.where(holds.all(), 0, rounds[jnp.argmin(holds)])

        weights = jnp.where(played, lengths, 0).astype(float)[:, None, None]
        return EnvSummary(
            first_round_without(jax.vmap(is_valid)(matrices)),
            first_round_without(winners.any(-1)),
            winners.all(0),
            None if no_leads is None else no_leads.add((weights * (matrices - 0.5)).sum(0)),
        )

    if (changes := env.changes_after()) is not None:
        rounds_before = jnp.concatenate([jnp.zeros(1, jnp.int32), changes])
        return of_phases(rounds_before, jnp.diff(jnp.minimum(rounds_before, horizon), append=horizon))

    width = max(1, min(_ROUNDS_AT_ONCE, _CELLS_AT_ONCE // num_arms**2))
    offsets = jnp.arange(width, dtype=jnp.int32)

    def add_chunk(chunk: Array, so_far: EnvSummary) -> EnvSummary:
        return so_far.followed_by(of_phases(jnp.int32(chunk) * width + offsets, 1))

    empty = EnvSummary(jnp.int32(0), jnp.int32(0), jnp.ones(num_arms, bool), no_leads)
    return jax.lax.fori_loop(0, (horizon - 1) // width + 1, add_chunk, vary_together(empty, env(1)))


def require_supported(env: PreparedEnv) -> None:
    """Raises an `InputError` if regret is not defined. If that depends on traced values, it becomes NaN."""
    if env.objective.identifies and not env.is_fixed:
        raise InputError(
            "An answer can be right only of one fixed matrix, and this environment may change; give a matrix."
        )
    if is_concrete(env.supported) and not env.supported:
        _refuse_unsupported(env)


def _refuse_unsupported(env: PreparedEnv) -> NoReturn:
    if t := int(env.summary.first_invalid):
        with within(f"round {t:,}"):
            validate_matrix(env.source(t))
        raise InputError(f"In round {t:,}, P + P.T is not 1; use (P + 1 - P.T) / 2.")
    if env.objective.needs is Needs.A_WINNER_EACH_ROUND:
        raise InputError(
            f"Round {int(env.summary.first_winnerless):,} has no Condorcet winner to measure regret against; "
            'use the objective "dynamic-borda", "dynamic-copeland" or "static".' + FOR_CYCLES
        )
    if env.summary.first_winnerless == 1:
        raise InputError(NO_CONDORCET_WINNER)
    raise InputError(
        "No one arm is a Condorcet winner in every round; "
        'use the objective "static", "dynamic", "borda" or "copeland".'
    )
