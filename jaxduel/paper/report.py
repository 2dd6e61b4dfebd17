"""Runs the studies, and writes their table and figures."""

import math
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import jax
from jax import Array

from jaxduel.paper.borda import borda, detection, elimination, false_alarms
from jaxduel.paper.condorcet import condorcet, scaling, subset_size
from jaxduel.paper.findings import Finding, PaperResult
from jaxduel.paper.hard_instances import hard_instances
from jaxduel.paper.lemmas import lemmas
from jaxduel.paper.runner import StudyRunner
from jaxduel.problem.memory import cores
from jaxduel.reports.styles import new_figure
from jaxduel.storage.files import write_atomically, write_csv, write_figure
from jaxduel.sweeps.runner import in_current_context

STUDIES: dict[str, Callable[[StudyRunner], PaperResult]] = {
    "lemmas": lemmas,
    "condorcet": condorcet,
    "scaling": scaling,
    "subset-size": subset_size,
    "hard-instances": hard_instances,
    "elimination": elimination,
    "false-alarms": false_alarms,
    "detection": detection,
    "borda": borda,
}
_LONGEST = ("condorcet", "false-alarms", "borda")
_WITHOUT_FIGURES = ("lemmas", "elimination")
FILES = ("claims.md", "claims.csv", *(f"{name}.png" for name in STUDIES if name not in _WITHOUT_FIGURES))
HEADINGS = ("Claim", "Experiment", "Measured (95% interval)", "Expected", "Verdict")


def run_studies(horizon: int, seeds: int, key: Array) -> Generator[tuple[str, PaperResult], None, None]:
    """Runs the studies in parallel, each with its own keys, and yields each one's result as it finishes."""
    stop = threading.Event()
    with ThreadPoolExecutor(cores()) as pool:
        runners = {
            name: StudyRunner(horizon, seeds, jax.random.fold_in(key, i), stop)
            for i, name in enumerate(STUDIES)
        }
        queue = sorted(STUDIES, key=lambda name: name not in _LONGEST)
        names = {pool.submit(in_current_context(STUDIES[name]), runners[name]): name for name in queue}
        try:
            yield from ((names[future], future.result()) for future in as_completed(names))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def write_study_figure(folder: Path, name: str, result: PaperResult) -> None:
    if result.draw is not None:
        figure = new_figure()
        result.draw(figure)
        for ax in figure.axes:
            ax.legend(
                loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize="small"
            )
        figure.set_size_inches(max(6.5, 4.8 * len(figure.axes)), 4.6)
        write_figure(folder / f"{name}.png", figure)


def ordered_findings(results: Mapping[str, PaperResult]) -> list[Finding]:
    """Lists the findings in the order of the studies, with those on the paper's own claims first."""
    findings = [finding for name in STUDIES for finding in results[name].findings]
    return sorted(findings, key=lambda finding: "not in the paper" in finding.claim)


def write_table(folder: Path, findings: Sequence[Finding]) -> None:
    numbers = [
        (f.claim, f.experiment, *(f"{x:.6g}" for x in (*f.value, f.least, f.most)), f.verdict)
        for f in findings
    ]
    header = ("claim", "experiment", "value", "low", "high", "least", "most", "verdict")
    write_csv(folder / "claims.csv", [header, *numbers])
    rows = [HEADINGS, ("---",) * len(HEADINGS), *map(table_row, findings)]
    write_atomically(folder / "claims.md", "".join(f"| {' | '.join(row)} |\n" for row in rows).encode())


def table_row(finding: Finding) -> tuple[str, ...]:
    """Formats a finding as one row of text, with the columns of `HEADINGS`."""
    mean, low, high = (f"{x:.3g}" if abs(x) >= 0.1 else f"{x:.2g}" for x in finding.value)
    if finding.least == -math.inf:
        expected = f"≤ {finding.most:.2g}"
    elif finding.most == math.inf:
        expected = f"≥ {finding.least:.2g}"
    else:
        expected = f"{finding.least:.2g} to {finding.most:.2g}"
    measured = mean if finding.value.low == finding.value.high else f"{mean} ({low} to {high})"
    return finding.claim, finding.experiment, measured, expected, finding.verdict
