"""Flags that several commands share."""

from typing import Annotated

from typer import Option

from jaxduel.cli.judge_names import JUDGES

Quantiles = Annotated[
    bool, Option("--quantiles", help="Plot the median and the middle 90% of runs, instead of the mean.")
]
Logarithmic = Annotated[bool, Option("--log", help="Plot the curves on logarithmic axes.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that are already there.")]
NoCache = Annotated[
    bool, Option("--no-cache", help="Compile afresh, and keep no compiled programs for next time.")
]
Engine = Annotated[
    str,
    Option(metavar="NAME", help="auto for the fast engine, or plain for the slower one in public JAX only."),
]
Judges = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help=f"What decides the answers: {', '.join(JUDGES)}, or module:Class, with its settings after it: "
        "noisy,rate=0.1. ties with no rate takes that of the votes. Repeat it to pass each judge's answers "
        "to the next.  [default: fair]",
    ),
]
Seeds = Annotated[int, Option(help="The number of independent runs.")]
Key = Annotated[int, Option(help="The random seed of the whole experiment.")]
ShuffleArms = Annotated[
    bool, Option("--shuffle-arms", help="Show each run the arms in a random order of its own.")
]
