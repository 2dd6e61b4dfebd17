"""An experiment as the loop takes it: its code, traced once for one run, apart from its numbers."""

import functools
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.equations import Equations, trace
from jaxduel.engine.experiment import Experiment
from jaxduel.engine.fingerprints import fingerprint
from jaxduel.engine.one_round import Run, Seat, duel, learn, logged_round, record
from jaxduel.engine.stage import Scene, Stage
from jaxduel.learners.base import first_state
from jaxduel.numerics.pytree import STATIC, is_concrete, is_rbg, pytree, vary_together, wrap_static
from jaxduel.numerics.sums import Sum


@dataclass(frozen=True, eq=False)
class Rules:
    """The loop reaches a learner or an environment only through these.

    Attributes:
        begin: (key, seat, the pairs' features) -> run. Only this has seen the horizon.
        scene: (stage, t, totals) -> scene, totals.
        draw: (key, t) -> the random bits that do not depend on the run's state.
        duel: (those bits, run, seat, scene) -> outcome.
        learn: (run, seat, scene, outcome) -> run.
        record: (run, seat, totals, an earlier round, t) -> records.
    """

    begin: Equations
    scene: Equations
    draw: Equations
    duel: Equations
    learn: Equations
    record: Equations

    @property
    def has_effects(self) -> bool:
        return self.duel.has_effects or self.learn.has_effects

    @property
    def can_be_batched(self) -> bool:
        return self.draw.can_be_batched and self.duel.can_be_batched and self.learn.can_be_batched

    @property
    def parts(self) -> tuple[Equations, ...]:
        return self.begin, self.scene, self.draw, self.duel, self.learn, self.record

    @property
    def length(self) -> int:
        """The equations in a round, which the time to compile it follows."""
        return len(self.duel.equations) + len(self.learn.equations)

    @functools.cached_property
    def is_concrete(self) -> bool:
        """Whether no function among them closes over a value that a caller is tracing."""
        return is_concrete([part.constants for part in self.parts])

    @property
    def fingerprint(self) -> str:
        """Of all that follows the beginning."""
        return " ".join(map(fingerprint, self.parts[1:]))


@pytree
@dataclass(frozen=True)
class Game:
    """Runs that are played side by side.

    Attributes:
        keys: One for each run.
        seat: A leaf in which the runs differ has them along a first axis.
        stage: If the runs meet several environments, they lie along a first axis.
    """

    rules: Rules = field(metadata=STATIC)
    keys: Any
    seat: Seat
    stage: Stage

    @property
    def owned(self) -> list[bool]:
        """For each leaf of the seat, whether each run has its own."""
        return self.rules.begin.has_runs(jax.tree.leaves(self.opening))[1:][: len(jax.tree.leaves(self.seat))]

    @property
    def opening(self) -> tuple[Any, ...]:
        """What `rules.begin` takes."""
        return self.keys, self.seat, self.stage.env.pair_features


def game_of(experiment: Experiment, logged: bool = False) -> Game:
    """All of one experiment's runs, inside a trace."""
    keys = run_keys(vary_together(experiment.key, experiment), jnp.arange(experiment.seeds, dtype=jnp.int32))
    seat = Seat(experiment.learner, experiment.track, None)
    return Game(rules_of(experiment, None, logged), keys, seat, experiment.stage)


def run_keys(key: Array, numbers: Any) -> Array:
    """`key` is one for all the runs, or one for each."""
    pairs, fold = (jnp.broadcast_to(key, numbers.shape), numbers), jax.random.fold_in
    return jax.lax.map(lambda pair: fold(*pair), pairs) if is_rbg(key) else jax.vmap(fold)(*pairs)


def rules_of(experiment: Experiment, place: Array | None, logged: bool = False) -> Rules:
    """With a `place`, the experiment's stage is several. If `logged`, a run keeps its latest round."""
    stage, num_arms, t = experiment.stage, experiment.stage.num_arms, jnp.int32(1)
    key, seat = vary_together(experiment.key, experiment), Seat(experiment.learner, experiment.track, place)
    one_duel, learn_from = partial(duel, experiment.feedback), partial(learn, stage.objective)

    def next_scene(stage: Stage, t: Array, totals: Sum | None) -> tuple[Scene, Sum | None]:
        scene = stage.scene(t)
        return scene, None if totals is None else totals.add(scene.at(None).costs[...])

    totals = Sum.zeros(stage.winners.shape) if stage.objective.hindsight else None
    scenes = next_scene if place is None else jax.vmap(next_scene, (0, None, 0))
    traced_scene = trace(scenes, stage, t, vary_together(totals, key))
    scene, totals = traced_scene.result
    rivals = jax.eval_shape(lambda scene, place: scene.at(place).costs[0], scene, place).shape

    def one_round(key: Array, run: Run, seat: Seat, scene: Scene) -> tuple[Run, Any]:
        outcome = one_duel(key, jnp.int32(1), run, seat, scene)
        return learn_from(run, seat, scene, outcome), logged_round(*outcome, run.cost)

    def begin(key: Array, seat: Seat, pairs: Array | None) -> Run:
        own = pairs if pairs is None or seat.place is None else pairs[seat.place]
        state = wrap_static(first_state(seat.learner, key, num_arms, experiment.horizon, own))
        run = Run(
            state, Sum.zeros(rivals), jnp.zeros(num_arms, jnp.int32) if experiment.counts else None, None
        )
        # A state may start from a bare 0 and go on as a float.
        later, played = jax.eval_shape(one_round, key, run, seat, scene)
        run = jax.tree.map(lambda now, then: jnp.asarray(now, then.dtype), run, later)
        return vary_together(
            run._replace(latest=jax.tree.map(jnp.zeros_like, played) if logged else None), key
        )

    traced_begin = trace(begin, key, seat, stage.env.pair_features)
    run = traced_begin.result
    traced_duel = trace(one_duel, key, t, run, seat, scene)
    traced_learn = trace(learn_from, run, seat, scene, traced_duel.result)
    traced_record = trace(record, run, seat, totals, t, t)
    return Rules(traced_begin, traced_scene, *traced_duel.split_off_draws(2), traced_learn, traced_record)
