"""Random preferences whose winner changes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxduel.environments.switching import Switching
from jaxduel.problem.checks import InputError, as_key, as_switch, check_number, whole_number


def random_switching(
    key: int | Array,
    num_arms: int,
    horizon: int,
    *,
    switches: int = 3,
    ratio: ArrayLike = 0.5,
    even: bool = True,
) -> Switching:
    """Draws phases that each rank the arms at random, with a different winner from the phase before.

    An arm's strength is ratio**rank, and it wins in proportion to its strength. Use the objective "dynamic".

    Args:
        switches: How often the winner changes within the horizon.
        ratio: The nearer to 1, the harder the arms are to tell apart.
        even: Whether the phases are equally long. Otherwise the switches come at random rounds.

    Example:
        >>> random_switching(key=0, num_arms=5, horizon=1000).after.tolist()
        [250, 500, 750]
    """
    size, horizon = whole_number("num_arms", num_arms, least=2), whole_number("horizon", horizon, least=1)
    if (switches := whole_number("switches", switches, least=0)) >= horizon:
        raise InputError(f"{switches:,} switches do not fit in {horizon:,} rounds; give fewer.")
    check_number("ratio", ratio, 0, 1, strict=True)
    for_winners, for_ranks, for_rounds = jax.random.split(as_key(key), 3)

    # The first winner is uniform. Each later one is 1 to K - 1 places after the previous one, modulo K.
    steps = jax.random.randint(for_winners, (switches + 1,), np.minimum(np.arange(switches + 1), 1), size)
    first = jax.nn.one_hot(steps.cumsum() % size, size, dtype=bool)
    ranks = jnp.where(first, -1, jax.random.uniform(for_ranks, first.shape)).argsort().argsort()
    margins = (ranks[:, :, None] - ranks[:, None]).astype(float) * jnp.log(jnp.asarray(ratio, float))

    counted = np.arange(1, switches + 1)
    if as_switch("even", even):
        return Switching(jax.nn.sigmoid(margins), after=counted * horizon // (switches + 1))
    spare = jax.random.randint(for_rounds, (switches,), 0, horizon - switches, jnp.int32)
    return Switching(jax.nn.sigmoid(margins), after=spare.sort() + counted.astype(np.int32))
