"""Batches a round over runs, and repeats it, in the way that a CPU runs fastest."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.fast.batching import Batching, RoundFunction
from jaxduel.engine.fast.cpu.jax_0_10 import as_one_kernel, will_be_one_kernel
from jaxduel.engine.fast.cpu.tables import keep_runs_first
from jaxduel.engine.fast.cpu.values import Value
from jaxduel.engine.fast.cpu.vmap_last_axis import vmap_last_axis
from jaxduel.engine.fast.jaxprs import FlatJaxpr
from jaxduel.engine.fast.traced_round import BatchInputs
from jaxduel.engine.round import Played
from jaxduel.engine.selection import with_loop_options

_FEW_RUNS, _ROUNDS_DRAWN_AHEAD = 8, 32


@jax.tree_util.register_static
class CpuBatching(Batching):
    """Plays the same runs as `Batching`, with these differences.

    - Runs lie on the last axis, except in tables that are only ever indexed.
    - There are fusion barriers after the random bits and after the duel. Without them, XLA would compute both
      again for every arm that reads them.
    - Rounds need no chunks, since there is no device to wait for. Several rounds' bits are drawn together
      only if the runs are too few to fill the vector registers.
    """

    @cached_property
    def axes(self) -> list[int]:
        duel, learn = self.traced.duel, self.traced.learn
        bits = len(self.traced.draw.outputs)  # In `duel` the run follows these, and in `learn` the key and t.
        places = range(len(learn.outputs))
        return [0 if keep_runs_first((duel, bits + at), (learn, 2 + at)) else -1 for at in places]

    def draw(self, batch: BatchInputs, t: Array, first: Array | None = None) -> list[Array]:
        """If t is one of several rounds under `vmap`, pass the `first` too, for the barrier's branch."""
        arguments = [Value(batch.keys, -1), Value(t)]
        return self._call_behind_barrier(batch, t if first is None else first, self.traced.draw, arguments)

    def play(
        self, batch: BatchInputs, t: Array, bits: list[Array], runs: Any, inputs: Any
    ) -> tuple[Any, Played]:
        traced, params = self.traced, zip(jax.tree.leaves(batch.params), batch.batched_params, strict=True)
        arguments = [
            *map(Value, jax.tree.leaves(runs), self.axes),
            *(Value(jnp.moveaxis(x, 0, -1), -1) if batched else Value(x) for x, batched in params),
            *map(Value, jax.tree.leaves(inputs)),
        ]
        played = self._call_behind_barrier(batch, t, traced.duel, [Value(x, -1) for x in bits] + arguments)
        arguments = [Value(batch.keys, -1), Value(t), *arguments, *(Value(x, -1) for x in played)]
        after = vmap_last_axis(traced.learn, arguments, partial(self._store, len(batch.keys), t))
        leaves = [value.along(axis, len(batch.keys)) for value, axis in zip(after, self.axes, strict=True)]
        return traced.learn.unflatten(leaves), traced.duel.unflatten([jnp.moveaxis(x, -1, 0) for x in played])

    def repeat(self, batch: BatchInputs, one_round: RoundFunction, t: Array, last: Array, carry: Any) -> Any:
        def round_by_round(last: Array, carry: Any) -> Any:
            def next_round(before: Array, carry: Any) -> Any:
                return one_round(before + 1, self.draw(batch, before + 1), carry)

            return jax.lax.fori_loop(t, last, next_round, carry)

        def drawing_ahead(last: Array, carry: Any) -> Any:
            def play_chunk(now: tuple[Array, Any]) -> tuple[Array, Any]:
                before, carry = now
                rounds = before + jnp.arange(1, _ROUNDS_DRAWN_AHEAD + 1, dtype=jnp.int32)
                bits = jax.vmap(partial(self.draw, batch, first=rounds[0]))(rounds)

                def next_round(i: Array, carry: Any) -> Any:
                    return one_round(before + i + 1, [x[i] for x in bits], carry)

                length = jnp.minimum(last - before, _ROUNDS_DRAWN_AHEAD)
                return before + length, jax.lax.fori_loop(0, length, next_round, carry)

            return jax.lax.while_loop(lambda now: now[0] < last, play_chunk, (t, carry))[1]

        draws_ahead = len(batch.keys) < _FEW_RUNS and self.can_draw_ahead
        return as_one_kernel(drawing_ahead if draws_ahead else round_by_round, last, carry)

    def _call_behind_barrier(
        self, batch: BatchInputs, t: Array, jaxpr: FlatJaxpr, arguments: list[Value]
    ) -> list[Array]:
        def compute() -> list[Array]:
            results = vmap_last_axis(jaxpr, arguments, partial(self._store, len(batch.keys), t))
            return [x.along(-1, len(batch.keys)) for x in results]

        return self._behind_barrier(len(batch.keys), t, compute)

    def _store(self, runs: int, t: Array, value: Any) -> Any:
        return self._behind_barrier(runs, t, lambda: value)

    def _behind_barrier(self, runs: int, t: Array, compute: Callable[[], Any]) -> Any:
        """Returns `compute()`, in a way that makes XLA compute it once and store it.

        XLA removes an `optimization_barrier` unless it is given our options. Where that cannot be used, a
        branch that every round t takes has the same effect, at a small cost.
        """
        in_kernel = not self.is_large(runs) and will_be_one_kernel(self.traced.duel, self.traced.learn)
        if with_loop_options.value and not in_kernel:
            return jax.lax.optimization_barrier(compute())
        traced_once = jax.jit(compute)
        return jax.lax.cond(t > 0, traced_once, lambda: jax.tree.map(jnp.zeros_like, traced_once()))
