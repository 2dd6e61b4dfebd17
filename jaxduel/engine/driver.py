"""Plays the loop from Python, on a known device, in programs that suit any horizon and recorded rounds."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine import loop
from jaxduel.engine.batching import Batching
from jaxduel.engine.equations import Equations, bytes_in, remembered, trace
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.game import Game, Rules, rules_of, run_keys
from jaxduel.engine.host import copied_to, joined, move_axis
from jaxduel.engine.lanes import Lanes
from jaxduel.engine.loop import Progress
from jaxduel.engine.one_round import Records, Run
from jaxduel.engine.piecewise import call_piecewise
from jaxduel.engine.platforms import batching_on
from jaxduel.engine.programs import Compiler
from jaxduel.numerics.pytree import unwrap_static

POINTS_A_CALL, _BYTES_RECORDED_A_CALL = 128, 2**22
_BYTES_WORTH_DONATING = 2**20
"""Smaller states are copied at each call, since some loops are slower in the memory of their arguments."""


class Driver:
    """Compiles each program when it is first needed.

    A `Progress` that it is given is used up, and one that it returns lies on the device.
    """

    def __init__(self, lanes: Lanes, device: Any) -> None:
        self.lanes, self._compiler, self.rules = lanes, Compiler(device), rules_for(lanes)
        self.device, self._batching = device, batching_on(device.platform, self.rules)
        keys = jax.ShapeDtypeStruct((lanes.width,), lanes.example.key.dtype)
        self._game = Game(self.rules, keys, *lanes.types())
        self._opening = _opening(self._batching, self._game)
        recorded = lanes.width * bytes_in(jax.tree.leaves(self.rules.record.result))
        self._points = max(1, min(POINTS_A_CALL, _BYTES_RECORDED_A_CALL // recorded))

    def seat(self, parts: Sequence[tuple[Experiment, range]]) -> Game:
        """The game of these runs of these experiments."""
        seat, stage, key, numbers = self.lanes.fill(parts)
        key = jax.device_put(key, self.device)
        keys = self._compiler.whole(_traced_keys(key, numbers))(key, numbers)
        return Game(self.rules, keys, *jax.device_put((seat, stage), self.device))

    def start(self, game: Game) -> Progress:
        return call_piecewise(self._compiler, self._opening, game)

    def advance(self, game: Game, progress: Progress, rounds: np.ndarray) -> tuple[Progress, Records]:
        """Plays on to each of `rounds`. The records lie on the host, as [lanes, len(rounds), ...]."""
        given, (leaves, structure), pieces = jax.tree.leaves(game), jax.tree.flatten(progress), []
        for first in range(0, len(rounds), self._points):
            own = rounds[first : first + self._points].astype(np.int32)
            with jax.debug_nans(False):  # It could name no line; see `debug_first_nan`.
                leaves, records = self._loop(given, leaves, np.resize(own, self._points), np.int32(len(own)))
            pieces.append(records)
        records = joined(pieces, lambda x: np.concatenate(x)[: len(rounds)].swapaxes(0, 1))
        return jax.tree.unflatten(structure, leaves), self.rules.record.packed(records)

    def recommend(self, game: Game, progress: Progress) -> np.ndarray:
        """int32[lanes]."""
        traced = _advice(self._batching, self._game, self.lanes.example.learner, self._opening.result)
        return np.asarray(self._compiler.whole(traced)(game, progress))

    def fetch(self, progress: Progress) -> Progress:
        """On the host, with the lanes first. It may share memory with `progress`, so copy what must last."""
        rest = jax.tree.map(np.array, progress._replace(runs=None))
        return rest._replace(runs=self._batching.restore(progress.runs, move_axis))

    def put(self, progress: Progress) -> Progress:
        """Undoes `fetch`."""
        arranged = progress._replace(runs=self._batching.arrange(progress.runs, move_axis))
        return copied_to(self.device, arranged)

    @property
    def memory(self) -> int:
        """The bytes that the compiler has allotted to the loop, with its arguments and results."""
        used: Any = self._loop.memory_analysis()
        held = used.argument_size_in_bytes + used.output_size_in_bytes - used.alias_size_in_bytes
        return held + used.temp_size_in_bytes

    def compile(self) -> jax.stages.Compiled:
        """The program of `advance`."""
        return self._loop

    @functools.cached_property
    def _loop(self) -> jax.stages.Compiled:
        batching, trees = self._batching, (self._game, self._opening.result)
        structures = list(map(jax.tree.structure, trees))

        def advance(given: list[Array], leaves: list[Array], *records: Array) -> list[list[Array]]:
            game, progress = map(jax.tree.unflatten, structures, (given, leaves))
            return list(map(jax.tree.leaves, loop.advance(batching, game, progress, *records)))

        counters = [jax.ShapeDtypeStruct(shape, jnp.int32) for shape in ((self._points,), ())]
        types: list[Any] = [*map(jax.tree.leaves, trees), *counters]
        shapes = jax.tree.map(lambda x: f"{x.dtype}{x.shape}", types)
        evidence = f"{type(batching).__name__}{batching.stretches} {self.rules.fingerprint} {shapes}"
        donated = [1] * (bytes_in(types[1]) > _BYTES_WORTH_DONATING)
        return self._compiler.program(evidence, advance, *types, donated=donated)


def rules_for(lanes: Lanes) -> Rules:
    place = None if lanes.places is None else jax.ShapeDtypeStruct((), np.int32)
    return _rules(replace(lanes.example, stage=lanes.types()[1]), place)


_rules = remembered(rules_of)
_traced_keys = remembered(functools.partial(trace, run_keys))


@remembered
def _opening(batching: Batching, game: Game) -> Equations:
    return trace(functools.partial(loop.start, batching), game)


@remembered
def _advice(batching: Batching, game: Game, learner: Any, progress: Progress) -> Equations:
    def of_one(learner: Any, run: Run) -> Array:
        return jnp.asarray(learner.recommend(unwrap_static(run.state)), jnp.int32)

    one = trace(of_one, learner, game.rules.begin.result)
    return trace(
        lambda game, now: one.over_runs(game.seat.learner, batching.restore(now.runs)), game, progress
    )
