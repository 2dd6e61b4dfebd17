"""`jaxduel run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
from rich import box
from rich.table import Column, Table
from typer import Option

from jaxduel.cli.data_options import SOURCE_HELP, DataOptions, with_data_options
from jaxduel.cli.names import find_learners
from jaxduel.cli.progress import progress
from jaxduel.cli.terminal import plain_console, printable
from jaxduel.engine.arguments import prepare, recorded_rounds
from jaxduel.engine.simulate import Result
from jaxduel.experiments.files import claim_folder
from jaxduel.experiments.reports import REGRET_FILES, write_regret
from jaxduel.experiments.stepwise import run_stepwise
from jaxduel.experiments.summary import mean_interval
from jaxduel.problem.checks import whole_number
from jaxduel.problem.choice_model import CHOICE_MODELS, PAIRWISE
from jaxduel.problem.objectives import OBJECTIVES

_DEFAULT_LEARNERS = ("versatile-db", "sa-midex")


@with_data_options
def run(
    data: DataOptions,
    preferences: Annotated[str, Option(metavar="NAME_OR_FILE", help=SOURCE_HELP)] = "arxiv",
    learner: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A name from `jaxduel learners`, all, or module:Class, with any settings after it: "
            "rucb,alpha=1. Repeat it to compare learners. Dueling learners play inside MetaDueling.  "
            f"[default: {', '.join(_DEFAULT_LEARNERS)}]",
        ),
    ] = None,
    m: Annotated[int, Option("--m", help="How many arms are played each round.")] = 4,
    objective: Annotated[
        str, Option(metavar="NAME", help=f"The kind of regret: {', '.join(OBJECTIVES)}.")
    ] = "condorcet",
    choice_model: Annotated[
        str, Option(metavar="NAME", help=f"How a slot wins: {', '.join(CHOICE_MODELS)}.")
    ] = PAIRWISE,
    batch: Annotated[
        int | None, Option(metavar="ROUNDS", help="Hold back feedback until a batch of this length ends.")
    ] = None,
    horizon: Annotated[float, Option(metavar="ROUNDS", help="The length of a run, such as 1e6.")] = 100_000,
    seeds: Annotated[int, Option(help="The number of independent runs.")] = 256,
    key: Annotated[int, Option(help="The random seed of the whole experiment.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help="Where regret.csv and regret.png go.")] = Path("results"),
    quantiles: Annotated[
        bool, Option("--quantiles", help="Plot the median and the middle 90% of runs, instead of the mean.")
    ] = False,
    log: Annotated[bool, Option("--log", help="Plot on logarithmic axes.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results that are already there.")] = False,
) -> None:
    """Run learners on a preference matrix, and report their regret."""
    env, last_round = data.load(preferences), whole_number("horizon", horizon, least=1)
    learners = find_learners(learner or _DEFAULT_LEARNERS, m, batch)
    experiments = {
        name: prepare(
            one, env, horizon=last_round, seeds=seeds, key=key, objective=objective, choice_model=choice_model
        )
        for name, one in learners.items()
    }
    claim_folder(out, REGRET_FILES, overwrite)

    results = {}
    for name, experiment in experiments.items():
        with progress(name, last_round) as reached:
            results[name] = run_stepwise(experiment, recorded_rounds(None, last_round), reached)

    title = (
        f"{Path(preferences).name}: {len(np.asarray(env))} arms, m = {m}, {seeds:,} run{'s' * (seeds > 1)}"
    )
    console = plain_console()
    for line in (f"{title}, {last_round:,} rounds", *(f"Note: {note}" for note in env.notes)):
        console.print(printable(line), soft_wrap=True)
    console.print(_final_regret(results, objective))
    write_regret(out, results, title, quantiles=quantiles, log=log)
    console.print("Wrote", " and ".join(str(out / name) for name in REGRET_FILES), soft_wrap=True)


def _final_regret(results: Mapping[str, Result], objective: str) -> Table:
    numbers = [
        Column(name, justify="right")
        for name in (f"{objective.replace('-', ' ').title()} regret", "95% interval", "95% quantile")
    ]
    table = Table(Column("Learner", overflow="fold"), *numbers, box=box.SIMPLE)
    for name, result in results.items():
        mean, low, high = mean_interval(result.regret[:, -1])
        interval = "needs 2 runs" if np.isnan(low) else f"{low:,.1f} to {high:,.1f}"
        table.add_row(name, f"{mean:,.1f}", interval, f"{result.quantile(0.95)[-1]:,.1f}")
    return table
