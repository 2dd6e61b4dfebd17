"""The part of `check_learner` that compares a learner's `log_prob` with the frequencies of its choices."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine import reference
from jaxduel.engine.round import Experiment, with_jax_arrays
from jaxduel.numerics.draws import side_key
from jaxduel.numerics.pytree import unwrap_static, wrap_static
from jaxduel.problem.checks import InputError
from jaxduel.provenance.programs import call_jitted

_DRAWS, _FEWEST_JUDGED, _DEVIATIONS_ALLOWED = 20_000, 50, 5
_STREAM = 7


def check_log_prob(name: str, experiment: Experiment) -> None:
    """Draws many choices from the states of one run in a few rounds. A learner with no `log_prob` passes."""
    if jax.eval_shape(_draws_at, experiment, np.ones(1, np.int32)) is None:
        return
    rounds = np.unique(np.ceil(np.array([0, 0.03, 0.2, 1]) * (experiment.horizon - 1)).astype(np.int32))
    labels, log_probs = jax.device_get(call_jitted(_draws_at, experiment, rounds))
    if log_probs.ndim != 2:
        raise InputError("log_prob must be one number, the sum over all the draws of a round.")
    for t, *draws in zip(rounds, labels, log_probs, strict=True):
        if fault := _disagreement(*draws):
            raise InputError(
                f"on {name}, in round {t + 1}, {fault}. log_prob must be the sum of the log-probabilities "
                "of all the draws that select makes."
            )


def _draws_at(experiment: Experiment, rounds: Array) -> Any:
    """Returns the integers in each choice, [rounds, draws, n], and its `log_prob`; or None if it has none."""
    learner, env, key = experiment.learner, experiment.env, experiment.key

    def draw(state: Any, key: Array) -> Any:
        choice = with_jax_arrays(learner.select(state, key))
        leaves = jax.tree.leaves(wrap_static((choice.arms, choice.memo)))
        integers = [x.ravel().astype(jnp.int32) for x in leaves if jnp.issubdtype(x.dtype, jnp.signedinteger)]
        return None if choice.log_prob is None else (jnp.concatenate(integers), choice.log_prob)

    def draws_after(carry: reference.Carry, t: Array) -> tuple[reference.Carry, Any]:
        carry, _ = reference.advance(experiment, key, carry, t[None])
        features = env.source.features(t + 1 if env.is_shared else carry.run.env_state)
        state = learner.observe(unwrap_static(carry.run.state), features)
        if jax.eval_shape(lambda: draw(state, key)) is None:
            return carry, None
        keys = jax.random.split(side_key(key, _STREAM), _DRAWS)
        return carry, jax.lax.map(lambda key: draw(state, key), keys, batch_size=1000)

    return jax.lax.scan(draws_after, reference.start(experiment, key), rounds)[1]


def _disagreement(labels: np.ndarray, log_probs: np.ndarray) -> str | None:
    """Describes a choice whose frequency does not fit its `log_prob`, if there is one.

    Several equally likely draws may lead to the same choice, so any whole multiple of the probability fits.
    Choices that are seldom repeated, as those with a continuous draw are, cannot be judged.
    """
    if not np.isfinite(log_probs).all():
        return f"log_prob is {log_probs[~np.isfinite(log_probs)][0]}"
    choices, counts = np.unique(np.column_stack([labels, log_probs.round(4)]), axis=0, return_counts=True)
    for choice, count in zip(choices, counts, strict=True):
        expected = _DRAWS * np.exp(min(choice[-1], 1))
        multiple = max(1, round(count / max(expected, 1e-30))) * expected
        is_off = abs(count - multiple) > _DEVIATIONS_ALLOWED * np.sqrt(multiple) or expected < 0.01
        if count >= _FEWEST_JUDGED and is_off:
            return (
                f"a choice that begins with the arms {choice[:2].astype(int).tolist()} is made "
                f"{count / _DRAWS:.1%} of the time, but its log_prob says {np.exp(choice[-1]):.1%}"
            )
    return None
