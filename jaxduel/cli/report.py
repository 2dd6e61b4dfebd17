"""`jaxduel report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxduel.cli.options import Logarithmic, Overwrite, Quantiles
from jaxduel.cli.terminal import print_lines, print_table
from jaxduel.reports.report_files import report_files
from jaxduel.reports.tables import TEXT_COLUMNS, readable_rows
from jaxduel.storage.files import FIGURE_FORMATS, claim_folder, figure_format
from jaxduel.storage.results import load_results


def report(
    sweep: Annotated[Path, Argument(metavar="DIR", help="The folder of a sweep, or one of its .nc files.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where the files go.  [default: DIR/report, which is rewritten]"),
    ] = None,
    format: Annotated[
        str, Option(metavar="KIND", help=f"Of the figures: {', '.join(FIGURE_FORMATS)}.")
    ] = "png",
    against: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Plot final regret against this. Repeatable.  [default: all that learners vary]",
        ),
    ] = None,
    quantiles: Quantiles = False,
    log: Logarithmic = False,
    overwrite: Overwrite = False,
    partial: Annotated[
        bool, Option("--partial", help="Report on a sweep that is still running, or was killed.")
    ] = False,
) -> None:
    """Summarise a sweep: a table as CSV, Markdown and LaTeX, and plots of its regret."""
    suffix, results = figure_format(Path(f"regret.{format}")), load_results(sweep, partial=partial)
    files = report_files(results, suffix, against, quantiles=quantiles, log=log)
    folder = out or (sweep if sweep.is_dir() else sweep.parent) / "report"
    claim_folder(folder, files, overwrite or out is None)
    print_table([[*row[:4], *row[-2:]] for row in readable_rows(results)], TEXT_COLUMNS)
    for name, write in files.items():
        write(folder / name)
    print_lines(f"Wrote {len(files)} tables and figures in {folder}")
