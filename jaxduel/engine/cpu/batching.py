"""Two ways to play one round of many runs. They give the same results."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.cpu.equations import Equations, Value
from jaxduel.engine.cpu.one_kernel import as_one_kernel

Duel = Callable[[Array, Array, Any, Any], Any]
"""(a run's key, the round, the run, what all runs share in it) -> the outcome."""

Learn = Callable[[Any, Any, Any], Any]
"""(the run, the outcome, what all runs share) -> the next run."""

_LONGEST_BLOCK = 32
_NUMBERS_IN_BLOCK = 2**18


class Plain:
    """`jax.vmap`, for accelerators and for whatever `Tuned` cannot take."""

    block = _LONGEST_BLOCK

    def __init__(self, duel: Duel, learn: Learn, keys: Array) -> None:
        self._duel, self._learn, self._keys = duel, learn, keys

    def arrange(self, runs: Any) -> Any:
        """From seeds first to the layout that `play` takes and returns."""
        return runs

    def restore(self, runs: Any) -> Any:
        return runs

    def draw(self, rounds: Array) -> Any:
        """What `play` needs for each of up to `block` rounds, stacked along a first axis."""
        return rounds

    def play(self, drawn: Any, runs: Any, t: Array, scene: Any) -> Any:
        def one(key: Array, run: Any) -> Any:
            return self._learn(run, self._duel(key, t, run, scene), scene)

        return jax.vmap(one)(self._keys, runs)

    def run(self, loop: Callable[[Array, Any], Any], last_round: Array, carry: Any) -> Any:
        """Calls a loop over rounds that is made of `draw` and `play`."""
        return loop(last_round, carry)


class Tuned:
    """The batching that a CPU runs fastest.

    - Runs lie on the last axis, so that sums over arms use the vector lanes. Only tables that are
      written by index have them first, where XLA can update them in place.
    - Random bits are drawn for a block of rounds at once. Each key is stored before it is used, or
      XLA would hash it again for every word drawn from it.
    - The duel is finished before learning starts. Otherwise XLA recomputes it once per arm.
    """

    def __init__(self, duel: Equations, learn: Equations, keys: Array) -> None:
        self._draw, self._duel = duel.split_off_draws(2)
        self._learn, self._keys = learn, keys
        self._axes = [0 if table else -1 for table in learn.tables()][: len(jax.tree.leaves(learn.result))]
        numbers = max(1, len(keys) * self._draw.output_size)
        self.block = max(1, min(_LONGEST_BLOCK, _NUMBERS_IN_BLOCK // numbers))

    def arrange(self, runs: Any) -> list[Array]:
        return [jnp.moveaxis(x, 0, axis) for x, axis in zip(jax.tree.leaves(runs), self._axes, strict=True)]

    def restore(self, runs: list[Array]) -> Any:
        leaves = [jnp.moveaxis(x, axis, 0) for x, axis in zip(runs, self._axes, strict=True)]
        return jax.tree.unflatten(jax.tree.structure(self._learn.result), leaves)

    def draw(self, rounds: Array) -> list[Array]:
        store = partial(_stored, rounds[0])
        return jax.vmap(lambda t: self._last(self._draw([Value(self._keys, -1), Value(t)], store)))(rounds)

    def play(self, drawn: list[Array], runs: list[Array], t: Array, scene: Any) -> list[Array]:
        before, shared = list(map(Value, runs, self._axes)), list(map(Value, jax.tree.leaves(scene)))
        store = partial(_stored, t)
        outcome = _finish_first(
            lambda: self._last(self._duel([*(Value(x, -1) for x in drawn), *before, *shared], store)), t
        )
        after = self._learn([*before, *(Value(x, -1) for x in outcome), *shared], store)
        return [value.along(axis, len(self._keys)) for value, axis in zip(after, self._axes, strict=True)]

    def run(self, loop: Callable[[Array, Any], Any], last_round: Array, carry: Any) -> Any:
        return as_one_kernel(loop, last_round, carry)

    def _last(self, values: list[Value]) -> list[Array]:
        return [value.along(-1, len(self._keys)) for value in values]


def for_cpu(duel: Duel, learn: Learn, keys: Array, runs: Any, scene: Any) -> Plain | Tuned:
    """The fastest batching that applies. The last two arguments are examples."""
    run = jax.tree.map(lambda x: x[0], runs)
    traced_duel = Equations(duel, keys[0], jnp.int32(1), run, scene)
    traced_learn = Equations(learn, run, traced_duel.result, scene)
    if traced_duel.has_effects or traced_learn.has_effects:
        return Plain(duel, learn, keys)
    return Tuned(traced_duel, traced_learn, keys)


def _finish_first(compute: Callable[[], Any], t: Array) -> Any:
    """Keeps XLA from fusing `compute` into its users, with a branch that is always taken.

    `optimization_barrier` does not do that on CPU. Carrying the outcome into the next iteration does,
    but then the first choice and the last update have to be compiled a second time.
    """
    traced_once = jax.jit(compute)
    return jax.lax.cond(t > 0, traced_once, lambda: jax.tree.map(jnp.zeros_like, traced_once()))


def _stored(t: Array, value: Any) -> Any:
    return _finish_first(lambda: value, t)
