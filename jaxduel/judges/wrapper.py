"""The base class of the judges that change another judge's answer."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxduel.judges.answer import Answer
from jaxduel.judges.base import BuiltInJudge, Judge, require_judge, with_bases
from jaxduel.judges.fair import Fair
from jaxduel.numerics.draws import counter_words, random_words, side_key

_FIRST_STREAM = 16


@dataclass(frozen=True)
class WrapsJudge(BuiltInJudge):
    """Passes its key on to `base` unchanged, so that a rate of 0 gives exactly the base's answers."""

    base: Judge = field(default=Fair(), kw_only=True)

    def __post_init__(self) -> None:
        require_judge("base", self.base)

    def init(self, key: Array) -> Any:
        return self.base.init(key)

    def _own_key(self, key: Array) -> Array:
        """Returns a key that neither the learner nor any other judge of the chain draws from."""
        return side_key(key, _FIRST_STREAM + len(list(with_bases(self.base))))

    def _word_for_each_duel(self, key: Array, answer: Answer) -> Array:
        """Returns [slots, slots] random words. They are all equal if the answer has only one duel."""
        slots = len(answer.duels)
        if answer.has_one_duel:
            return jnp.broadcast_to(random_words(self._own_key(key), 1)[0], (slots, slots))
        cells = jnp.arange(slots**2, dtype=jnp.int32).reshape(slots, slots)
        return counter_words(random_words(self._own_key(key), 2), cells)
