"""Batches a round over runs, and repeats it, in the way that suits an accelerator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine.fast.branches import ANY_RUN, is_any_run
from jaxduel.engine.fast.jaxprs import RUNS, Equation
from jaxduel.engine.fast.traced_round import BatchInputs, TracedRound
from jaxduel.engine.round import Played
from jaxduel.problem.memory import bytes_in

RoundFunction = Callable[[Array, Any, Any], Any]
"""(the round's number, its random bits, the carry) -> the next carry."""

CHUNK_SIZES = (100, 10, 1)
_FEW_NUMBERS = 4
_FEW_BYTES = 2**13
_BYTES_DRAWN_AHEAD = 256
"""If one run needs more random bytes than this in a round, they are not drawn ahead."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Batching:
    """Uses `vmap` over the runs, and plays the rounds in chunks, each of which is a scan of fixed length.

    In a loop of unknown length, the host waits for the accelerator after every step to learn whether to go
    on. With chunks, it waits only once a chunk. A chunk's random bits are drawn together, before it starts.
    """

    traced: TracedRound
    chunk_sizes: tuple[int, ...] = CHUNK_SIZES

    @cached_property
    def axes(self) -> list[int]:
        """For each leaf of a `Run`, the axis along which the runs lie inside the loop."""
        return [0] * len(self.traced.learn.outputs)

    @property
    def can_draw_ahead(self) -> bool:
        return bytes_in(self.traced.draw.result) <= _BYTES_DRAWN_AHEAD

    def is_large(self, runs: int) -> bool:
        """Whether a batch has so much work that dispatching each operation costs little beside it."""
        return runs * self._widest_operation > _FEW_BYTES

    @cached_property
    def _widest_operation(self) -> int:
        """The most bytes that one operation computes for one run. A write to a table computes few."""
        return max(
            bytes_in([part.types[name] for name in one.outputs])
            for part in (self.traced.duel, self.traced.learn)
            for one in part.equations
            if not one.primitive.name.startswith("scatter")
        )

    def draw(self, batch: BatchInputs, t: Array) -> list[Array]:
        """Returns the random bits of round t for all runs."""
        return self.traced.draw.vmapped(batch.keys, t)

    def play(
        self, batch: BatchInputs, t: Array, bits: list[Array], runs: Any, inputs: Any
    ) -> tuple[Any, Played]:
        """Plays round t of all runs. What was played is returned with the runs first."""
        played = self.traced.duel.vmapped(bits, runs, batch.params, inputs, apply=_without_waits)
        after = self.traced.learn.vmapped(
            batch.keys, t, runs, batch.params, inputs, played, apply=_without_waits
        )
        winner = played.outcome.duel if played.outcome.winner is None else played.outcome.winner
        return jax.tree.map(partial(_depending_on, winner), after, runs), played

    def repeat(self, batch: BatchInputs, one_round: RoundFunction, t: Array, last: Array, carry: Any) -> Any:
        """Plays the rounds after t, up to `last`, in the longest chunks that fit."""

        @jax.jit  # So that it is traced once for all sizes of chunk.
        def next_round(carry: Any, given: tuple[Array, Any]) -> tuple[Any, None]:
            t, bits = given
            return one_round(t, self.draw(batch, t) if bits is None else bits, carry), None

        def play_chunk(size: int, now: tuple[Array, Any]) -> tuple[Array, Any]:
            t, carry = now
            rounds = t + jnp.arange(1, size + 1, dtype=jnp.int32)
            bits = jax.vmap(partial(self.draw, batch))(rounds) if self.can_draw_ahead else None
            return t + size, jax.lax.scan(next_round, carry, (rounds, bits))[0]

        def fits(size: int, now: tuple[Array, Any]) -> Array:
            return last - now[0] >= size

        now = t, carry
        for size in self.chunk_sizes:
            now = jax.lax.while_loop(partial(fits, size), partial(play_chunk, size), now)
        return now[1]

    def to_loop_layout(self, runs: Any, move_axis: Callable[..., Any] = jnp.moveaxis) -> Any:
        """Moves the runs from the first axis of each leaf to `axes`."""
        pairs = zip(jax.tree.leaves(runs), self.axes, strict=True)
        return self.traced.learn.unflatten([move_axis(leaf, 0, axis) for leaf, axis in pairs])

    def to_runs_first(self, runs: Any, move_axis: Callable[..., Any] = jnp.moveaxis) -> Any:
        """Undoes `to_loop_layout`."""
        pairs = zip(jax.tree.leaves(runs), self.axes, strict=True)
        return self.traced.learn.unflatten([move_axis(leaf, axis, 0) for leaf, axis in pairs])


def _without_waits(equation: Equation, inputs: list[Any]) -> list[Any]:
    """Takes every costly branch, since the host would wait for the device to learn whether to skip it.

    The exception is a branch with a loop, for which the host would wait in any case.
    """
    if not is_any_run(equation):
        return equation.bind(inputs)
    if equation.params["name"] == ANY_RUN:
        return [np.True_]
    return [jax.lax.pmax(jnp.int32(inputs[0]), RUNS) > 0]


def _depending_on(winner: Array, new: Array, old: Array) -> Array:
    """Returns `new`, but seems to read the winner, so that XLA updates all small leaves in one kernel."""
    if new.size > _FEW_NUMBERS * len(winner):
        return new
    always = winner != jnp.iinfo(winner.dtype).min
    return jnp.where(jnp.expand_dims(always, range(1, new.ndim)), new, old)


def chunk_sizes_for(rounds: np.ndarray) -> tuple[int, ...]:
    """Returns the sizes that are needed to stop at each of these rounds. Each adds a loop to compile."""
    gaps, needed = np.diff(rounds, prepend=0), []
    for size in CHUNK_SIZES:
        if (gaps >= size).any():
            needed.append(size)
        gaps = gaps % size
    return tuple(needed)
