"""The loop over rounds: `start`, then `advance` as often as wanted."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxduel.engine.batching import STRETCHES, Batching
from jaxduel.engine.game import Game
from jaxduel.engine.one_round import Played, Records
from jaxduel.learners.reductions.stopping_time import StoppingTimeState
from jaxduel.numerics.pytree import vary_together
from jaxduel.numerics.sums import Sum

_ROUNDS_A_LOOK = STRETCHES[0]


class Progress(NamedTuple):
    """All runs after `round` rounds.

    Attributes:
        runs: As the batching arranges them.
        totals: For regret in hindsight, what each arm would have cost.
        log: [n, ..., runs], the latest n rounds, with round t in row (t - 1) % n.
    """

    round: Any
    runs: Any
    totals: Sum | None
    log: Played | None


def start(batching: Batching, game: Game, logged: int = 0) -> Progress:
    """The runs before round 1. If the rules keep a run's latest round, the log has `logged` rows."""
    runs = game.rules.begin.over_runs(*game.opening)
    totals = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), game.rules.scene.result[1])
    log = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(logged, *x.shape[1:], len(x))), runs.latest)
    return Progress(jnp.int32(0), batching.arrange(runs), *vary_together((totals, log), game.keys))


def advance(
    batching: Batching, game: Game, progress: Progress, rounds: Array, count: int | Array
) -> tuple[Progress, Records]:
    """Plays on to each of the first `count` of `rounds`. The records are [len(rounds), runs, ...].

    Where the play is cut into calls makes no difference to it.
    """

    def one_round(t: Array, drawn: Any, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        runs, totals, log = carry
        scene, totals = game.rules.scene(game.stage, t, totals)
        runs = batching.play(game, t, drawn, runs, scene)
        return runs, totals, log and jax.tree.map(partial(_write, t), log, batching.restore(runs).latest)

    repeat = partial(batching.repeat, game, one_round)
    if isinstance(progress.runs.state, StoppingTimeState):
        repeat = partial(_until_all_stop, repeat)

    def reach(point: Array, carry: tuple[Progress, Records]) -> tuple[Progress, Records]:
        (played, *rest), records = carry
        last = jax.lax.dynamic_index_in_dim(rounds, point, keepdims=False, allow_negative_indices=False)
        progress = Progress(last, *repeat(played, last, tuple(rest)))
        runs, since = batching.restore(progress.runs), jnp.where(point + 1 < count, played, -1)
        latest = game.rules.record.over_runs(runs, game.seat, progress.totals, since, last)
        return progress, jax.tree.map(partial(_put, point), records, latest)

    size = len(rounds), len(game.keys)
    records = jax.tree.map(lambda x: jnp.zeros_like(x, shape=size + x.shape), game.rules.record.result)
    return jax.lax.fori_loop(0, count, reach, (progress, vary_together(records, game.keys)))


def _until_all_stop(repeat: Callable[..., Any], played: Array, last: Array, carry: Any) -> Any:
    """Runs that have stopped change no more, so once all have, the other rounds are left out."""

    def goes_on(now: tuple[Array, Any]) -> Array:
        played, (runs, *_) = now
        return (played < last) & (~runs.state.stopped.all() | (played == 0))

    def stretch(now: tuple[Array, Any]) -> tuple[Array, Any]:
        end = now[0] + jnp.minimum(last - now[0], _ROUNDS_A_LOOK)
        return end, repeat(now[0], end, now[1])

    return jax.lax.while_loop(goes_on, stretch, vary_together((played, carry), carry))[1]


def _write(t: Array, rows: Array, latest: Array) -> Array:
    return _put((t - 1) % len(rows), rows, jnp.moveaxis(latest, 0, -1))


def _put(index: Array, rows: Array, row: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(rows, row, index, 0, allow_negative_indices=False)
