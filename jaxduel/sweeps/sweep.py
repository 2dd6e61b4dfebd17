"""`sweep`: from a request to its results, on every host."""

import errno
import functools
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxduel.engine.cache import keeping_programs
from jaxduel.problem.checks import InputError, check_number
from jaxduel.problem.choice_model import PAIRWISE
from jaxduel.storage.results import RESULTS, load_results, with_its_warnings, write_results
from jaxduel.sweeps.batch import Tally, are_among
from jaxduel.sweeps.configuration import configuration_of, differences
from jaxduel.sweeps.dataset import as_dataset
from jaxduel.sweeps.faults import faults_in
from jaxduel.sweeps.folder import Folder
from jaxduel.sweeps.hosts import share
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import Block, Plan, make_plan
from jaxduel.sweeps.progress import progress_bar
from jaxduel.sweeps.request import Request, make_request
from jaxduel.sweeps.runner import Runner

if TYPE_CHECKING:
    import xarray

SAVE_EVERY = 30.0


def sweep(
    learners: Mapping[str, Any],
    environments: Mapping[str, Any],
    *,
    horizon: int,
    seeds: int = 256,
    key: int | jax.Array = 0,
    objective: str = "condorcet",
    choice_model: str = PAIRWISE,
    record: Any = None,
    shuffle_arms: bool = False,
    out: str | os.PathLike[str] | None = None,
    save_every: float = SAVE_EVERY,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | bool | None = None,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """Simulates every learner on every environment, on all cores, devices and hosts.

    Each cell is `simulate(learner, environment, ...)` with the same key. The arguments from `horizon` to
    `shuffle_arms` are those of `simulate`.

    Args:
        learners: From a name to a learner, or to a `grid` of them.
        environments: From a name to anything that `simulate` plays on, or to a `grid`.
        out: A folder in which to keep the work, and `results.nc`. The same call again resumes.
        save_every: The seconds after which a block that is still running is saved.
        memory: The budget of each host, in bytes or as "8GB". By default, 80% of what it has.
        cache: A folder in which to keep compiled programs for next time, or True for the one that the
            command uses.
        progress: Whether to show a bar. By default, only in a terminal or a notebook.

    Returns:
        `regret` by learner, environment, seed and round, and for each run its last `recommended` arm and
        whether that `found_winner`. The grids' values are coordinates.

    Raises:
        InputError: If an argument is unusable, the work cannot fit in memory, or `out` is in use or holds
            a different sweep.
    """
    with keeping_programs(cache):
        request = make_request(
            learners,
            environments,
            horizon=horizon,
            seeds=seeds,
            key=key,
            objective=objective,
            choice_model=choice_model,
            record=record,
            shuffle_arms=shuffle_arms,
        )
        return run_request(request, out=out, save_every=save_every, memory=memory, progress=progress)


def run_request(
    request: Request,
    *,
    out: str | os.PathLike[str] | None = None,
    save_every: float = SAVE_EVERY,
    memory: int | str | None = None,
    progress: bool | None = None,
    imports: Sequence[str] = (),
) -> "xarray.Dataset":
    """`imports` are modules that the caller will need. They are loaded while the other threads compile."""
    check_number("save_every", save_every, 0, strict=True)
    machine, configuration = this_machine(memory), functools.cache(lambda: configuration_of(request))
    folder = None if out is None else Folder(Path(out).expanduser(), request, configuration())
    leads = jax.process_index() == 0

    with ExitStack() as held, _explaining(folder):
        hosts = jax.process_count()
        planned = functools.cache(lambda widths: make_plan(request, machine, hosts, widths))

        def open_up() -> bytes:
            widths, whole = planned(None).widths, False
            if leads and folder is not None:
                held.enter_context(folder.locked())
                widths, whole = folder.stored_widths() or widths, folder.has_results()
                folder.begin(widths)
            return json.dumps([configuration() if hosts > 1 else None, widths, whole]).encode()

        openings = list(map(json.loads, share(open_up)))
        for host, (theirs, _, _) in enumerate(openings):
            if changed := differences(openings[0][0], theirs):
                raise InputError(f"Process {host} asks for another sweep than process 0: {changed}.")
        _, widths, whole = openings[0]
        if folder is not None and whole and not folder.has_blocks():
            return load_results(folder.path)

        tally = Tally.empty(request.cells * request.seeds, len(request.rounds))

        @functools.cache
        def results() -> "xarray.Dataset":
            """It holds the tally's own arrays, so it can be made while they are being filled."""
            for name in imports:
                import_module(name)
            return as_dataset(request, configuration(), tally)

        def play() -> bytes:
            plan = planned(None if widths == planned(None).widths else tuple(widths))
            rows = _play_own_blocks(plan, folder, save_every, tally, progress if leads else False, results)
            return _packed(rows, tally) if hosts > 1 else b""

        for message in filter(None, share(play)):
            _unpack(message, tally)
        if faults := faults_in(request, tally):
            results().attrs["warnings"] = "\n".join(faults)

        def finish() -> bytes:
            if leads and folder is not None and not whole:
                write_results(folder.path / RESULTS, results())
            return b""

        share(finish)
        return with_its_warnings(results())


def _play_own_blocks(
    plan: Plan,
    folder: Folder | None,
    save_every: float,
    tally: Tally,
    progress: bool | None,
    meanwhile: Callable[[], Any],
) -> np.ndarray:
    """Fills in this host's rows of `tally`, from the folder or by playing, and returns which they are."""
    request, filled = plan.request, np.zeros(len(tally.regret), bool)

    def rows_of(block: Block) -> slice:
        return slice(start := block.cell * request.seeds + block.first, start + block.runs)

    def fill(block: Block, part: Tally) -> None:
        for whole, values in zip((*tally, filled), (*part, True), strict=True):
            whole[rows_of(block)] = values

    every = [(index, block) for index, program in enumerate(plan.programs) for block in plan.blocks(program)]
    left: dict[int, list[Block]] = {}
    for index, block in every[jax.process_index() :: jax.process_count()]:
        like = Tally(*(whole[rows_of(block)] for whole in tally))
        if folder is not None and (stored := folder.finished(block, like)) is not None:
            if (stage := request.experiment(block.cell).stage).objective.has_rivals:
                # An older block may have been judged by the last round.
                stored = stored._replace(found_winner=are_among(stored.recommended, stage.winners))
            fill(block, stored)
        else:
            left.setdefault(index, []).append(block)

    done, to_do = int(filled.sum()), sum(block.runs for blocks in left.values() for block in blocks)
    with progress_bar((done + to_do) * request.horizon, "rounds", progress) as bar:
        bar.skip(done * request.horizon)
        Runner(plan, folder, save_every, fill, bar.advance, bar.skip).run(left, meanwhile)
    return filled


def _packed(rows: np.ndarray, tally: Tally) -> bytes:
    np.savez(message := io.BytesIO(), rows, *(values[rows] for values in tally))
    return message.getvalue()


def _unpack(message: bytes, tally: Tally) -> None:
    rows, *parts = np.load(io.BytesIO(message)).values()
    for whole, values in zip(tally, parts, strict=True):
        whole[rows] = values


@contextmanager
def _explaining(folder: Folder | None) -> Iterator[None]:
    """Tells the user whom Ctrl-C or a full disk has stopped that the work is safe."""
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if folder is None:
            raise
        kept = f"The work so far is kept in {str(folder.path)!r}"
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(f"{kept}; run the same sweep again to resume.") from None
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        remedy = "free some space, and run the same sweep again to resume."
        raise OSError(error.errno, f"The disk is full ({error.strerror}). {kept}; {remedy}") from None
