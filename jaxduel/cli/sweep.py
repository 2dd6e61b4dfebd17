"""`jaxduel sweep`."""

import shlex
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import jax
from typer import Argument, Option

from jaxduel.cli.config import read_config
from jaxduel.cli.options import NoCache
from jaxduel.cli.terminal import print_lines, print_table, say
from jaxduel.engine.cache import keeping_programs
from jaxduel.engine.limits import in_words
from jaxduel.problem.checks import InputError
from jaxduel.storage.results import RESULTS
from jaxduel.sweeps.machine import this_machine
from jaxduel.sweeps.plan import Plan, make_plan
from jaxduel.sweeps.sweep import SAVE_EVERY, run_request


def sweep(
    config: Annotated[
        Path, Argument(metavar="CONFIG.toml", help="The learners, the environments and the horizon.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the work is kept. The same command again resumes.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the cells, the compilations and the memory, and stop.")
    ] = False,
    memory: Annotated[
        str | None, Option(metavar="SIZE", help="The budget of each host, such as 8GB.  [default: 80% of it]")
    ] = None,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Keep compiled programs here.  [default: your cache folder]")
    ] = None,
    save_every: Annotated[
        float, Option(metavar="SECONDS", help="How often running blocks are saved.")
    ] = SAVE_EVERY,
    distributed: Annotated[
        bool, Option("--distributed", help="Share the work with the other tasks of a Slurm or MPI job.")
    ] = False,
    no_cache: NoCache = False,
) -> None:
    """Run every learner of a TOML file on every environment, on all cores, resumably.

    \b
    A file such as this; each list is an axis of a grid:
      horizon = 100_000
      [learners.rucb]
      alpha = [0.51, 1, 2]
      [environments.mine]
      preferences = "votes.csv"
    """
    if out is None and not dry_run:
        raise InputError("The sweep needs a folder for its results; give --out DIR, or --dry-run.")
    if no_cache and cache is not None:
        raise InputError("--cache and --no-cache contradict each other; give one of them.")
    if distributed:
        _join_cluster()
    with keeping_programs(cache or not no_cache):
        request = read_config(config)
        if dry_run or out is None:
            _show(make_plan(request, this_machine(memory), jax.process_count()))
            return
        with _stopping_gently():
            run_request(request, out=out, save_every=save_every, memory=memory)
    if jax.process_index() == 0:
        print_lines(
            f"The results are in {out / RESULTS}. To see them: jaxduel report {shlex.quote(str(out))}"
        )


@contextmanager
def _stopping_gently() -> Iterator[None]:
    """SIGTERM, with which a scheduler pre-empts a job, saves the work as Ctrl-C does."""
    in_charge = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_charge else None
    try:
        yield
    except KeyboardInterrupt as interruption:
        say("stopped", str(interruption) or "Nothing was run.")
        raise
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _join_cluster() -> None:
    try:
        jax.distributed.initialize()
    except ValueError as error:
        raise InputError(
            f"No cluster was found ({error}); use srun or mpirun, or drop --distributed."
        ) from None


def _show(plan: Plan) -> None:
    request, machine = plan.request, plan.machine
    numbers = {cell: number for number, program in enumerate(plan.programs, 1) for cell in program.cells}
    rows = [
        [
            *(entry.label for entry in request.entries_of(cell)),
            str(request.experiment(cell).stage.num_arms),
            str(numbers[cell]),
        ]
        for cell in range(request.cells)
    ]
    print_table([["Learner", "Environment", "Arms", "Program"], *rows], text_columns=2)
    blocks = [len(list(plan.blocks(program))) for program in plan.programs]
    batches = sum(-(-count // one.together) for count, one in zip(blocks, plan.programs, strict=True))
    print(f"Cells: {request.cells:,}, each of {request.seeds:,} runs of {request.horizon:,} rounds")
    print(f"Compilations: {len(plan.programs):,}")
    platform = machine.devices[0].platform.upper()
    print(f"Blocks: {sum(blocks):,}, in batches: {batches:,}, {plan.threads} at a time on the {platform}")
    need, budget = in_words(plan.memory), in_words(machine.memory)
    print(f"Memory: about {need} at most, beside JAX itself, of a budget of {budget}")
