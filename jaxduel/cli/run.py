"""`jaxduel run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxduel.cli.data_options import DataOptions, Source, with_data_options
from jaxduel.cli.judge_names import find_judge
from jaxduel.cli.learner_names import DEFAULT_M, find_learners, misjudged, overrides_m
from jaxduel.cli.options import (
    Engine,
    Judges,
    Key,
    Logarithmic,
    NoCache,
    Overwrite,
    Quantiles,
    Seeds,
    ShuffleArms,
)
from jaxduel.cli.terminal import print_lines, print_table, printable
from jaxduel.engine.cache import keeping_programs
from jaxduel.engine.selection import AUTO, using_engine
from jaxduel.numerics.reprs import counted
from jaxduel.problem.checks import InputError, whole_number
from jaxduel.problem.choice_model import CHOICE_MODELS, PAIRWISE
from jaxduel.problem.feedback import KINDS, WINNER
from jaxduel.problem.objectives import IDENTIFY, OBJECTIVES
from jaxduel.reports.report_files import REGRET_FILES, REGRET_NEEDS, write_regret
from jaxduel.reports.tables import readable_rows
from jaxduel.storage.files import claim_folder
from jaxduel.sweeps.machine import add_cpu_devices
from jaxduel.sweeps.request import make_request
from jaxduel.sweeps.sweep import run_request

_DEFAULT_LEARNERS = ("versatile-db", "sa-midex")


@with_data_options
def run(
    data: DataOptions,
    preferences: Source = "arxiv",
    learner: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A name from `jaxduel learners`, all, or module:Class, with any settings after it: "
            "rucb,alpha=1. Repeat it to compare learners. Dueling learners play inside MetaDueling.  "
            f"[default: {', '.join(_DEFAULT_LEARNERS)}]",
        ),
    ] = None,
    m: Annotated[int, Option("--m", help="How many arms are played each round.")] = DEFAULT_M,
    objective: Annotated[
        str, Option(metavar="NAME", help=f"The kind of regret: {', '.join(OBJECTIVES)}.")
    ] = "condorcet",
    judge: Judges = None,
    choice_model: Annotated[
        str, Option(metavar="NAME", help=f"How a slot wins: {', '.join(CHOICE_MODELS)}.")
    ] = PAIRWISE,
    feedback: Annotated[
        str, Option(metavar="NAME", help=f"What a learner is told: {', '.join(KINDS)}; k is a number.")
    ] = WINNER,
    no_answer: Annotated[float, Option(metavar="RATE", help="The chance that a round shows nothing.")] = 0.0,
    batch: Annotated[
        int | None, Option(metavar="ROUNDS", help="Hold back feedback until a batch of this length ends.")
    ] = None,
    horizon: Annotated[float, Option(metavar="ROUNDS", help="The length of a run, such as 1e6.")] = 100_000,
    seeds: Seeds = 256,
    key: Key = 0,
    shuffle_arms: ShuffleArms = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where regret.csv and regret.png go.")] = Path("results"),
    quantiles: Quantiles = False,
    log: Logarithmic = False,
    overwrite: Overwrite = False,
    no_cache: NoCache = False,
    engine: Engine = AUTO,
) -> None:
    """Run learners on a preference matrix, and report their regret."""
    if objective == IDENTIFY.name:
        raise InputError("run measures regret; for duels until stopping, use jaxduel identify.")
    add_cpu_devices()
    env, source = data.load(preferences), printable(Path(preferences).name)
    with using_engine(engine), keeping_programs(not no_cache):
        learners = find_learners(learner or _DEFAULT_LEARNERS, m, batch)
        request = make_request(
            learners,
            {source: env},
            horizon=whole_number("horizon", horizon, least=1),
            seeds=seeds,
            key=key,
            objective=objective,
            judge=find_judge(judge or (), env.ties),
            choice_model=choice_model,
            feedback=feedback,
            no_answer=no_answer,
            shuffle_arms=shuffle_arms,
        )
        claim_folder(out, REGRET_FILES, overwrite)
        results = run_request(request, imports=REGRET_NEEDS)

    slots = f"m = {m}"
    if any(overrides_m(one, m) for one in learners.values()):
        slots += " by default"
    title = f"{source}: {len(env.names)} arms, {slots}, {counted(seeds, 'run')}"
    if feedback != WINNER:
        title += f", {feedback} feedback"
    if judge:
        title += f", judged by {printable(' then '.join(judge))}"
    if no_answer:
        title += f", {no_answer:g} unanswered"
    print_lines(f"{title}, {request.horizon:,} rounds", *(f"Note: {note}" for note in env.notes))
    print_table([[row[0], *row[2:4], *row[-2:]] for row in readable_rows(results)], text_columns=1)
    if objective == "static" and not request.envs[0].winners.any():
        print_lines(
            "No arm is a winner to be found. Regret, divided by the rounds, is how exploitable the play is."
        )
    for name in misjudged(learner or _DEFAULT_LEARNERS, objective):
        print_lines(f"Note: {name} seeks the Borda winner; to judge it by that, pass --objective borda.")
    write_regret(out, results, title, quantiles=quantiles, log=log)
    print_lines(f"Wrote {' and '.join(str(out / name) for name in REGRET_FILES)}")
