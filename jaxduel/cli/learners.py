"""`jaxduel learners`."""

from jaxduel.cli.terminal import print_table
from jaxduel.learners.catalogue import CATALOGUE, settings_of


def learners() -> None:
    """List the built-in learners, with the objective, assumptions and settings of each."""
    rows = [
        [name, entry.objective, entry.assumes, ", ".join(s for s in settings_of(entry.make) if s != "m")]
        for name, entry in CATALOGUE.items()
    ]
    print_table([["Learner", "Objective", "Assumes", "Settings"], *rows], text_columns=4)
    print("Any belief (independent, linear, kernel, ensemble) goes with any rule (thompson, challenger,")
    print("max-min-lcb, max-pair-ucb, max-in-p, eubo, info-gain), as in kernel-thompson.")
    print("Give settings after the name: jaxduel run --learner rucb,alpha=1")
