"""From a request to its results, on every host."""

import functools
import io
import json
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.problem.checks import InputError, check_number
from jaxduel.storage.blocks import Block, BlockFiles, RunResults, rows_of
from jaxduel.storage.datasets import as_dataset, finished
from jaxduel.storage.files import claim_folder
from jaxduel.storage.locks import locked
from jaxduel.storage.manifest import MANIFEST
from jaxduel.storage.results import RESULTS, library_versions, repeat_warnings, write_results
from jaxduel.sweeps.batch import are_among
from jaxduel.sweeps.configuration import configuration_of, differences
from jaxduel.sweeps.faults import faults_in
from jaxduel.sweeps.folder import Folder
from jaxduel.sweeps.hosts import Hosts, as_one_job
from jaxduel.sweeps.labels import labels_of
from jaxduel.sweeps.machine import Machine, this_machine, warn_of_idle_cores
from jaxduel.sweeps.plan import Plan, Work, make_plan, room_for_results
from jaxduel.sweeps.progress import progress_bar
from jaxduel.sweeps.request import Request
from jaxduel.sweeps.runner import Runner
from jaxduel.sweeps.stopping import saying_what_is_kept

if TYPE_CHECKING:
    import xarray

SAVE_EVERY = 30.0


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
    path = None if out is None else Path(out).expanduser()
    room_for_results(request, machine)

    with as_one_job() as hosts, ExitStack() as held, saying_what_is_kept(path):
        devices, plan, folder, files = _agree(hosts, machine, configuration), None, None, None
        if hosts.index == 0:
            plan, folder = _open(request, machine, hosts.count, path, configuration, held)
            if folder is not None:
                folder.begin(devices)
                devices, files = folder.manifest.devices, folder.files
        if plan is None or hosts.count > 1:
            plan, files, devices = _deal_out(hosts, request, machine, plan, path, files, devices)
        warn_of_idle_cores(machine, sum(len(program.batches) for program in plan.programs))
        tally = (
            folder.tally if folder else RunResults.empty(request.cells * request.seeds, len(request.rounds))
        )
        filled = folder.kept.ravel().copy() if folder else np.zeros(len(tally.regret), bool)

        @functools.cache
        def unfilled() -> "xarray.Dataset":
            """It holds the tally's own arrays, so it can be made while they are being filled."""
            for name in imports:
                import_module(name)
            return as_dataset(configuration(), labels_of(request), library_versions(), devices, tally)

        def fill(block: Block, part: RunResults) -> None:
            filled[tally.put_block(block, request.seeds, part)] = True

        done, to_do = int(filled.sum()), sum(block.runs for block in plan.blocks)
        shown = progress if hosts.index == 0 else False
        with progress_bar((done + to_do) * request.horizon, "rounds", shown) as bar:
            bar.skip(done * request.horizon)
            Runner(plan, files, save_every, fill, bar.advance, bar.skip).run(unfilled, hosts.check)
        _gather(hosts, tally, filled)

        results = _completed(request, tally, unfilled())
        if folder is not None and not folder.has_its_results:
            write_results(folder.path / RESULTS, results)
        hosts.share(b"")  # No host returns before the results are on the disk.
    return repeat_warnings(results)


def _agree(hosts: Hosts, machine: Machine, configuration: Callable[[], Any]) -> list[str]:
    """Checks that all hosts ask for one sweep, and returns their kinds of device."""
    own = json.dumps([configuration() if hosts.count > 1 else None, machine.name]).encode()
    asked, devices = zip(*map(json.loads, hosts.share(own)), strict=True)
    for host, theirs in enumerate(asked):
        if changed := differences(asked[0], theirs):
            raise InputError(f"Process {host} asks for another sweep than process 0: {changed}.")
    return sorted(set(devices))


def _open(
    request: Request,
    machine: Machine,
    hosts: int,
    path: Path | None,
    configuration: Callable[[], Any],
    held: ExitStack,
) -> tuple[Plan, Folder | None]:
    """Plans what is left. No folder is made for work that is refused."""
    if path is None:
        return make_plan(request, machine, hosts), None
    if not path.exists():
        make_plan(request, machine, hosts)
    claim_folder(path, (MANIFEST, RESULTS), overwrite=True, option="folder")
    held.enter_context(locked(path))
    folder = Folder(path, request, configuration())
    return make_plan(request, machine, hosts, folder.work), folder


def _deal_out(
    hosts: Hosts,
    request: Request,
    machine: Machine,
    plan: Plan | None,
    path: Path | None,
    files: BlockFiles | None,
    devices: list[str],
) -> tuple[Plan, BlockFiles | None, list[str]]:
    """Each host's share of what the first has planned."""
    own = b"" if plan is None else json.dumps([plan.blocks, files and files[1:], devices]).encode()
    blocks, kept, devices = json.loads(hosts.share(own)[0])
    work = Work([], [Block(*block) for block in blocks[hosts.index :: hosts.count]])
    files = None if path is None or kept is None else BlockFiles(path, *kept)
    return make_plan(request, machine, work=work), files, devices


def _gather(hosts: Hosts, tally: RunResults, filled: np.ndarray) -> None:
    if hosts.count > 1:
        np.savez(own := io.BytesIO(), filled, *tally.rows(filled))
        for message in hosts.share(own.getvalue()):
            rows, *part = np.load(io.BytesIO(message)).values()
            tally.put(rows, RunResults(*part))


def _completed(request: Request, tally: RunResults, results: "xarray.Dataset") -> "xarray.Dataset":
    if request.objective.has_rivals:  # An older block may have been judged by the last round.
        for cell in range(request.cells):
            rows = rows_of(Block(cell, 0, request.seeds - 1), request.seeds)
            tally.found_winner[rows] = are_among(
                tally.recommended[rows], request.experiment(cell).env.winners
            )
    if faults := faults_in(request, tally):
        results.attrs["warnings"] = "\n".join(faults)
    return finished(results)
