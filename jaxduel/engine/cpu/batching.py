"""The batching that a CPU runs fastest."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.batching import Batching, Round
from jaxduel.engine.cpu.barriers import behind_barrier, behind_branch
from jaxduel.engine.cpu.lanes_last import Value, evaluate, tables
from jaxduel.engine.cpu.one_kernel import as_one_kernel, may_set_barriers
from jaxduel.engine.equations import Equations
from jaxduel.engine.game import Game

_FEW_RUNS, _AHEAD = 8, 32


@jax.tree_util.register_static
class CpuBatching(Batching):
    """Plays the same runs as `Batching`.

    - Runs lie on the last axis, except in tables that are written by index.
    - Each key is stored before it is used, or XLA would hash it again for every word drawn from it.
    - The duel is finished before learning starts, or XLA would play it again for every arm.
    - Stretches need no fixed length, since there is no device to wait for. Only where the runs are too
      few to fill the lanes are several rounds' bits drawn together.
    """

    @cached_property
    def axes(self) -> list[int]:
        return [0 if table else -1 for table in tables(self.rules.learn)[: len(self.rules.learn.outputs)]]

    def draw(self, game: Game, t: Array, first: Array | None = None) -> list[Array]:
        """If t is one of several rounds under `vmap`, the `first` of them keeps the branches real."""
        inputs = [Value(game.keys, -1), Value(t)]
        return self._finished(game, t if first is None else first, self.rules.draw, inputs)

    def play(self, game: Game, t: Array, drawn: list[Array], runs: Any, scene: Any) -> Any:
        given = zip(jax.tree.leaves(game.seat), game.owned, strict=True)
        seat = [Value(jnp.moveaxis(x, 0, -1), -1) if own else Value(x) for x, own in given]
        known = [*map(Value, jax.tree.leaves(runs), self.axes), *seat, *map(Value, jax.tree.leaves(scene))]
        outcome = self._finished(game, t, self.rules.duel, [Value(x, -1) for x in drawn] + known)
        after = evaluate(self.rules.learn, known + [Value(x, -1) for x in outcome], partial(self._store, t))
        return self.rules.learn.packed(list(map(Value.along, after, self.axes, repeat(len(game.keys)))))

    def repeat(self, game: Game, one_round: Round, played: Array, last: Array, carry: Any) -> Any:
        def singly(last: Array, carry: Any) -> Any:
            def next_round(before: Array, carry: Any) -> Any:
                return one_round(before + 1, self.draw(game, before + 1), carry)

            return jax.lax.fori_loop(played, last, next_round, carry)

        def drawing_ahead(last: Array, carry: Any) -> Any:
            def stretch(now: tuple[Array, Any]) -> tuple[Array, Any]:
                before, carry = now
                rounds = before + jnp.arange(1, _AHEAD + 1, dtype=jnp.int32)
                drawn = jax.vmap(partial(self.draw, game, first=rounds[0]))(rounds)

                def next_round(i: Array, carry: Any) -> Any:
                    return one_round(before + i + 1, [x[i] for x in drawn], carry)

                length = jnp.minimum(last - before, _AHEAD)
                return before + length, jax.lax.fori_loop(0, length, next_round, carry)

            return jax.lax.while_loop(lambda now: now[0] < last, stretch, (played, carry))[1]

        ahead = len(game.keys) < _FEW_RUNS and self.draws_little
        return as_one_kernel(drawing_ahead if ahead else singly, last, carry)

    def _finished(self, game: Game, t: Array, function: Equations, inputs: list[Value]) -> list[Array]:
        def compute() -> list[Array]:
            return [x.along(-1, len(game.keys)) for x in evaluate(function, inputs, partial(self._store, t))]

        return self._finish(t, compute)

    def _store(self, t: Array, value: Any) -> Any:
        return self._finish(t, lambda: value)

    def _finish(self, t: Array, compute: Callable[[], Any]) -> Any:
        barriers = may_set_barriers(self.rules.duel, self.rules.learn)
        return (behind_barrier if barriers else behind_branch)(t, compute)
