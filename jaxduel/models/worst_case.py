"""The search for the instance on which a learner does worst."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.arguments import prepare
from jaxduel.engine.selection import on_engine, using_engine
from jaxduel.judges.fair import Feedback
from jaxduel.learners.base import Learner
from jaxduel.models.base import Model
from jaxduel.models.descent import all_finite, check_optimizer, hash_of_optimizer, standard_promotion
from jaxduel.models.expected_regret import expected_regret
from jaxduel.models.parameters import hash_with_gradient, parameters_of, with_parameters
from jaxduel.numerics.pytree import is_concrete, pytree
from jaxduel.numerics.reprs import counted, has_values, summary_repr
from jaxduel.problem.checks import InputError, warn, whole_number
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER
from jaxduel.problem.memory import explaining_shortage, require_room
from jaxduel.provenance.programs import call_jitted

_BYTES_A_STEP = 12
"""Each step keeps its key and its regret."""


@pytree
@dataclass(frozen=True, kw_only=True)
class WorstCase:
    """What `worst_case` returns.

    Attributes:
        model: The last model whose regret was measured.
        regret: [steps], the mean regret at each step, each from fresh runs. It is NaN at a step whose
            regret or gradient is undefined.
    """

    model: Any
    regret: Array

    def __repr__(self) -> str:
        if not has_values(1, self.regret):
            return summary_repr(self)
        change = f"from {self.regret[0]:.5g} to {self.regret[-1]:.5g}"
        return summary_repr(self, f"mean regret {change} in {counted(len(self.regret), 'step')}")


@explaining_shortage("use fewer seeds, arms or slots")
def worst_case(
    learner: Learner,
    model: Model,
    *,
    horizon: int,
    seeds: int = 256,
    key: int | Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    steps: int = 100,
    optimizer: Any = None,
) -> WorstCase:
    """Climbs the gradient of `expected_regret` from `model`, towards a local maximum.

    `simulate` describes `horizon`, `seeds`, `key`, `objective`, `choice_model`, `feedback` and `no_answer`.

    Args:
        learner: Any learner.
        model: Where the search starts, such as `BradleyTerry(scores)`.
        steps: How many gradients to take, each from `seeds` fresh runs.
        optimizer: An optax optimiser that needs no line search. By default Adam, with a learning rate
            that falls from 0.1 to 0.
    """
    if not isinstance(model, Model):
        raise InputError(
            "The search needs a model, whose matrix stays valid as it moves, such as BradleyTerry(scores) "
            f"or fit(LowRank, 1000 * matrix).model; it got a {type(model).__name__}."
        )
    check_optimizer(optimizer)
    options: dict[str, Any] = {"objective": objective} | Feedback.of(
        feedback, choice_model, no_answer
    ).options
    with using_engine():
        first = prepare(learner, model, horizon=horizon, seeds=seeds, key=key, **options)
        options |= {"horizon": first.horizon, "seeds": first.seeds}
        steps = whole_number("steps", steps, least=1)
        require_room(f"{steps:,} steps need", {"take fewer steps": _BYTES_A_STEP * steps})
        code = (
            first.code,
            hash_with_gradient(model, first.horizon),
            hash_of_optimizer(optimizer, parameters_of(model)),
        )
        search, arguments = _search(optimizer, steps, **options), (learner, model, first.key, code)
        result = on_engine(
            lambda fast: fast.call_tuned(search, *arguments), lambda: call_jitted(search, *arguments)
        )
    if is_concrete(result):
        # Traced code cannot warn of a learner that breaks down, so play the last model once more.
        expected_regret(learner, result.model, key=first.key, **options)
        if np.isnan(result.regret).any():
            warn(
                f"The search stopped after {np.isnan(result.regret).argmax():,} steps, at a model whose "
                'regret is undefined. If it lost its Condorcet winner, use the objective "borda".'
            )
    return result


@lru_cache(maxsize=16)
def _search(optimizer: Any, steps: int, **options: Any) -> Callable[..., WorstCase]:
    import optax

    if optimizer is None:
        # The moments decay quickly, since the size of the gradient changes greatly during the search.
        optimizer = optax.adam(optax.cosine_decay_schedule(0.1, steps), b1=0.5, b2=0.9)

    def search(learner: Learner, model: Model, key: Array, _code: Any) -> WorstCase:
        def loss(parameters: Any, key: Array) -> Array:
            return -expected_regret(learner, with_parameters(model, parameters), key=key, **options)

        def step(carry: tuple[Any, Any, Any], key: Array) -> tuple[Any, Array]:
            _, parameters, state = carry
            value, gradient = jax.value_and_grad(loss)(parameters, key)
            with standard_promotion():
                updates, state = optimizer.update(gradient, state, parameters)
            moved = parameters, optax.apply_updates(parameters, updates), state
            finite = all_finite((value, gradient))
            return optax.tree_utils.tree_where(finite, moved, carry), jnp.where(finite, -value, jnp.nan)

        start = parameters_of(model)
        (last, _, _), regret = jax.lax.scan(
            step, (start, start, optimizer.init(start)), jax.random.split(key, steps)
        )
        return WorstCase(model=with_parameters(model, last), regret=regret)

    return search
