"""An intransitive model."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxduel.models.base import ArmModel, antisymmetric, differences
from jaxduel.numerics.pytree import pytree
from jaxduel.problem.checks import InputError, as_key, whole_number
from jaxduel.problem.memory import require_room_for_floats


@pytree
@dataclass(frozen=True)
class LowRank(ArmModel):
    """Bradley-Terry plus cycles: the logit of P[i, j] is s_i - s_j + a_i . d_j - a_j . d_i.

    One column of `attack` and `exposure` is enough for rock-paper-scissors. Each field may vary with
    the round, as in `BradleyTerry`.

    Attributes:
        scores: [K], the transitive part s.
        attack: [K, rank], the factors a: how well each arm exploits each kind of weakness.
        exposure: [K, rank], the factors d: how much each arm suffers from each kind of weakness.

    Example:
        >>> LowRank.random(key=0, num_arms=5, rank=2).matrix.shape
        (5, 5)
    """

    scores: Any
    attack: Any
    exposure: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        attack, exposure = jax.eval_shape(lambda: (self.at("attack", 1), self.at("exposure", 1)))
        if attack.shape != exposure.shape:
            raise InputError(
                f"attack has shape {attack.shape} and exposure has {exposure.shape}; give both [K, rank]."
            )

    @classmethod
    def random(cls, key: int | Array, num_arms: int, rank: int = 1, scale: ArrayLike = 0.5) -> Self:
        """Returns a model with equal scores, and normal factors with standard deviation `scale`."""
        shape = whole_number("num_arms", num_arms, least=2), whole_number("rank", rank, least=1)
        subject = f"A model of {shape[0]:,} arms and rank {shape[1]:,}"
        require_room_for_floats(subject, 4 * shape[0] * shape[1], "use fewer arms or a lower rank")
        attack, exposure = scale * jax.random.normal(as_key(key), (2, *shape))
        return cls(jnp.zeros(shape[0]), attack, exposure)

    @classmethod
    def untrained(cls, num_arms: int) -> Self:
        return cls.random(0, num_arms, scale=0.1)  # Factors of exactly 0 have no gradient.

    @property
    def ranks(self) -> dict[str, int]:
        return {"scores": 1, "attack": 2, "exposure": 2}

    def margins(self, t: ArrayLike) -> Array:
        by_score = differences(self.at("scores", t))
        cycles = jnp.matmul(self.at("attack", t), self.at("exposure", t).T, precision="highest")
        return by_score + antisymmetric(cycles)
