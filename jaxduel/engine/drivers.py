"""Plays a batch on the plain engine a part at a time, for sweeps and gradients.

The fast engine has a `Driver` and a `LoggingLoop` with the same methods.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxduel.engine import reference
from jaxduel.engine.batches import BatchCarry, BatchSpec, LoggedRound
from jaxduel.engine.host import copied_to, joined, on_host
from jaxduel.engine.reference import Carry, over_runs
from jaxduel.engine.round import Experiment, Run, measure_run
from jaxduel.engine.selection import on_engine
from jaxduel.numerics.pytree import unwrap_static, vary_together
from jaxduel.problem.memory import RECORDS_A_CALL, Footprint, bytes_in
from jaxduel.provenance.programs import call_jitted, jitted_for


def driver_for(spec: BatchSpec, device: Any) -> Any:
    """Returns the selected engine's driver. Nothing is compiled yet."""
    return on_engine(lambda fast: fast.Driver(spec, device), lambda: Driver(spec, device))


class BatchInputs(NamedTuple):
    """What the runs of a batch are given. They share one environment, so there is no `env_index`."""

    experiment: Experiment
    keys: Array
    env_index: None = None

    @property
    def env(self) -> Any:
        return self.experiment.env


class Driver:
    """Starts a batch and advances it from Python, so that a sweep can save it and show its progress.

    The runs of a batch must come from one experiment.
    """

    size = 0
    """The fast driver gives the length of its round here, so that long programs can be compiled first."""
    chunk = 1
    """Rounding is the same wherever `advance` stops, if that is a multiple of this after a recorded round."""

    def __init__(self, spec: BatchSpec, device: Any) -> None:
        self.spec, self.device = spec, device

    def inputs(self, parts: Sequence[tuple[Experiment, range]]) -> BatchInputs:
        """Returns the inputs for a range of an experiment's runs."""
        ((experiment, runs),) = parts
        experiment = jax.device_put(replace(experiment, seeds=0, code=self.spec.example.code), self.device)
        return BatchInputs(experiment, reference.run_keys(experiment.key, np.array(runs, np.int32)))

    def start(self, inputs: BatchInputs) -> BatchCarry:
        with jax.debug_nans(False):
            return self.put(call_jitted(_start, inputs.experiment, inputs.keys))

    def advance(
        self, inputs: BatchInputs, carry: BatchCarry, rounds: np.ndarray
    ) -> tuple[BatchCarry, dict[str, Any]]:
        """Plays on to each of `rounds`. The records are NumPy arrays of shape [runs, len(rounds), ...]."""
        pieces = []
        for first in range(0, len(rounds), RECORDS_A_CALL):
            some = rounds[first : first + RECORDS_A_CALL].astype(np.int32)
            padded = np.pad(some, (0, RECORDS_A_CALL - len(some)), mode="edge")  # So one program serves.
            with jax.debug_nans(False):
                carry, records = call_jitted(_advance, inputs.experiment, inputs.keys, carry, padded)
            pieces.append(records)
        return carry, joined(pieces, lambda arrays: np.concatenate(arrays, 1)[:, : len(rounds)])

    def recommend(self, inputs: BatchInputs, carry: BatchCarry) -> np.ndarray:
        """Returns the arm that each run recommends."""
        with jax.debug_nans(False):
            return np.asarray(call_jitted(_recommend, inputs.experiment, carry.runs))

    def fetch(self, carry: BatchCarry) -> BatchCarry:
        """Copies the carry to the host, with the runs along the first axis."""
        return jax.tree.map(partial(on_host, np.array), carry)

    def put(self, carry: BatchCarry) -> BatchCarry:
        """Undoes `fetch`."""
        return copied_to(self.device, carry)

    @cached_property
    def footprint(self) -> Footprint:
        example = self.spec.example
        carry = jitted_for(reference.start, example, example.key).eval_shape(example, example.key)
        return Footprint(state=bytes_in(carry.run), shared=bytes_in(example))

    def loop_memory(self) -> int:
        """Returns the bytes that the loop needs. The plain engine has only its estimate."""
        return self.footprint.of_batch(self.spec.width)


def _start(experiment: Experiment, keys: Array) -> BatchCarry:
    return as_batch(over_runs(experiment, partial(reference.start, experiment))(keys))


def _advance(
    experiment: Experiment, keys: Array, batch: BatchCarry, rounds: Array
) -> tuple[BatchCarry, dict[str, Any]]:
    def one_run(key: Array, run: Run) -> tuple[Carry, dict[str, Any]]:
        return reference.advance(experiment, key, Carry(batch.round, run, batch.totals), rounds)

    carries, records = over_runs(experiment, one_run)(keys, batch.runs)
    return as_batch(carries)._replace(round=rounds[-1]), records


def _recommend(experiment: Experiment, runs: Run) -> Array:
    def one_run(run: Run) -> Array:
        return jnp.asarray(experiment.learner.recommend(unwrap_static(run.state)), jnp.int32)

    return over_runs(experiment, one_run)(runs)


def as_batch(carries: Carry) -> BatchCarry:
    """Keeps one copy of what is the same for all runs."""
    t, totals = jax.tree.map(lambda x: x[0], (carries.round, carries.totals))
    return BatchCarry(t, carries.run, totals)


class LoggingLoop:
    """Plays all the runs of an experiment inside a trace, and logs their latest rounds for the gradient."""

    def __init__(self, experiment: Experiment, length: int) -> None:
        self._experiment, self._length, self._keys = experiment, length, reference.all_keys(experiment)

    def start(self) -> BatchCarry:
        """Returns the carry before round 1, with a log of `length` empty rows."""
        experiment, key = self._experiment, self._keys[0]

        def first_row() -> LoggedRound:
            carry, played = reference.next_round(experiment, key, reference.start(experiment, key))
            return LoggedRound.of(carry.run, played)

        def empty(x: Any) -> Array:
            return jnp.zeros((self._length, *x.shape, experiment.seeds), x.dtype)

        log = vary_together(jax.tree.map(empty, jax.eval_shape(first_row)), key)
        return _start(experiment, self._keys)._replace(round=jnp.int32(0), log=log)

    def advance(self, batch: BatchCarry, last: Array) -> tuple[BatchCarry, dict[str, Any]]:
        """Plays on to round `last`, at most `length` rounds away, and returns the metrics there as [runs]."""
        experiment = self._experiment

        def one_run(key: Array, run: Run, log: LoggedRound) -> tuple[Carry, LoggedRound, dict[str, Any]]:
            def play_and_log(row: Array, now: tuple[Carry, LoggedRound]) -> tuple[Carry, LoggedRound]:
                carry, played = reference.next_round(experiment, key, now[0])
                latest = LoggedRound.of(carry.run, played)
                return carry, jax.tree.map(lambda rows, x: rows.at[row].set(x), now[1], latest)

            first = Carry(batch.round, run, batch.totals)
            carry, log = jax.lax.fori_loop(0, last - batch.round, play_and_log, (first, log))
            return carry, log, measure_run(experiment, carry.run, carry.totals, last)

        logs = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), batch.log)
        carries, logs, records = over_runs(experiment, one_run)(self._keys, batch.runs, logs)
        log = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), logs)
        return as_batch(carries)._replace(round=last, log=log), records

    @staticmethod
    def before_bulk_work(number: Array) -> Array:
        """Returns `number` unchanged. The fast engine uses this to pass a hint to the compiler."""
        return number
