"""Keeps the answers of a `Delayed` judge until they are due, and then gives them to the learner."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.judges.base import Judge
from jaxduel.judges.delayed import fixed_delay, room_for_answers
from jaxduel.learners.base import Learner, apply_feedback, either_state
from jaxduel.numerics.pytree import unwrap_static, vary_together, wrap_static


class Pending(NamedTuple):
    """A ring buffer of the latest n rounds, with round t in row t % n.

    Attributes:
        rounds: Each round's choice and outcome, as [n, ...].
        due: int[n], the round in which each is due, or 0 in an empty row. It is None if all have one delay.
    """

    rounds: Any
    due: Array | None


def deliver(
    learner: Learner, state: Any, judge: Judge, pending: Pending | None, t: Array, latest: Any, delay: Array
) -> tuple[Any, Pending]:
    """Stores round t's choice and outcome, `latest`, and gives the learner all that are due, oldest first.

    In round 1, `pending` may be None, for a buffer of zeros.
    """
    size = room_for_answers(judge)
    if pending is None:
        empty = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(size, *jnp.shape(x))), wrap_static(latest))
        pending = Pending(empty, None if fixed_delay(judge) is not None else jnp.zeros(size, jnp.int32))
    rounds = jax.tree.map(lambda rows, x: rows.at[t % size].set(x), pending.rounds, wrap_static(latest))

    def learn_from(age: Array, state: Any) -> Any:
        choice, outcome = unwrap_static(jax.tree.map(lambda rows: rows[(t - age) % size], rounds))
        return apply_feedback(learner, state, choice, outcome)

    if (fixed := fixed_delay(judge)) is not None:
        # Until the first answer is due, this learns from the latest round, and throws the result away.
        is_due = fixed < t
        after = learn_from(jnp.where(is_due, fixed, 0), state)
        return either_state(is_due, after, state), Pending(rounds, None)

    assert pending.due is not None
    due = pending.due.at[t % size].set(t + delay)
    ages = (t - jnp.arange(size, dtype=jnp.int32)) % size

    def oldest_due(younger_than: Any) -> Array:
        return jnp.where((due == t) & (ages < younger_than), ages, -1).max()

    def deliver_one(now: tuple[Array, Any]) -> tuple[Array, Any]:
        age, state = now
        return oldest_due(age), wrap_static(learn_from(age, unwrap_static(state)))

    first = oldest_due(size), wrap_static(state)
    types = jax.eval_shape(deliver_one, first)  # As in `start_run`, a leaf may start as 0 and become a float.
    first = vary_together(jax.tree.map(lambda x, then: jnp.asarray(x, then.dtype), first, types), rounds)
    _, state = jax.lax.while_loop(lambda now: now[0] >= 0, deliver_one, first)
    return unwrap_static(state), Pending(rounds, due)
