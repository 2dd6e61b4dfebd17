"""`sweep`: every learner on every environment."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import jax

from jaxduel.engine.cache import keeping_programs
from jaxduel.engine.selection import AUTO, using_engine
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.problem.feedback import WINNER
from jaxduel.provenance.edits import following_edits
from jaxduel.sweeps.grid import entries
from jaxduel.sweeps.hosts import as_one_job
from jaxduel.sweeps.job import SAVE_EVERY, run_request
from jaxduel.sweeps.request import make_request
from jaxduel.sweeps.stopping import raising_on_sigterm

if TYPE_CHECKING:
    import xarray


def sweep(
    learners: Mapping[str, Any],
    environments: Mapping[str, Any],
    *,
    horizon: int,
    seeds: int = 256,
    key: int | jax.Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    feedback: str = WINNER,
    no_answer: float = 0.0,
    record: Any = None,
    shuffle_arms: bool = False,
    own_streams: bool = False,
    out: str | os.PathLike[str] | None = None,
    save_every: float = SAVE_EVERY,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | bool | None = None,
    progress: bool | None = None,
    engine: str = AUTO,
) -> "xarray.Dataset":
    """Simulates every learner on every environment, on all cores, devices and hosts.

    Each cell is `simulate(learner, environment, ...)` with the same key, unless `own_streams` is set. With
    `objective="identify"`, each cell is `identify` instead. `simulate` describes `horizon`, `seeds`, `key`,
    `objective`, `choice_model`, `feedback`, `no_answer`, `record`, `shuffle_arms` and `engine`.

    Args:
        learners: From a name to a learner, or to a `grid` of them.
        environments: From a name to anything that `simulate` plays on, or to a `grid`.
        own_streams: Whether each environment has random numbers of its own, which suits random instances that
            you will `pool`. Its key is then `fold_in(key, zlib.crc32(label.encode()))`, for all learners.
        out: A folder in which to keep the work, and `results.nc`. Only the runs that it lacks are played:
            those of new or edited learners and environments, and new seeds. What they supersede is kept.
        save_every: The seconds after which a block that is still running is saved.
        memory: The budget of each host, in bytes or as "8GB". By default, 80% of what it has.
        cache: A folder in which to keep compiled programs for next time, or True for the one that the
            command uses.
        progress: Whether to show a bar. By default, only in a terminal or a notebook.

    Returns:
        `regret` by learner, environment, seed and round, and for each run its last `recommended` arm and
        whether that `found_winner`. The grids' values are coordinates. An identification has `accurate` in
        place of `regret`, and for each run `stopped`, `duels`, `correct` and `recommended`.

    Raises:
        InputError: If an argument is unusable, the work cannot fit in memory, or `out` is in use or holds
            another experiment.
    """
    saves = out is not None or jax.process_count() > 1
    with (
        as_one_job(),
        using_engine(engine),
        raising_on_sigterm(SystemExit) if saves else nullcontext(),
        keeping_programs(cache),
    ):
        all_learners, all_envs = entries("learner", learners), entries("environment", environments)
        with following_edits([entry.value for entry in all_learners + all_envs], afresh=out is not None):
            request = make_request(
                all_learners,
                all_envs,
                horizon=horizon,
                seeds=seeds,
                key=key,
                objective=objective,
                choice_model=choice_model,
                feedback=feedback,
                no_answer=no_answer,
                record=record,
                shuffle_arms=shuffle_arms,
                own_streams=own_streams,
            )
            return run_request(request, out=out, save_every=save_every, memory=memory, progress=progress)
