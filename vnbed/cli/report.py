"""`vnbed report`."""

from pathlib import Path
from typing import Annotated

import typer

from topo.wording import printable


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The runs' folders.", readable=False)
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where to write. Default: DIR/report.html, or comparison.html for several runs.",
            readable=False,
        ),
    ] = None,
) -> None:
    """Make a run's report again from its files, or compare several runs on one page."""
    from vnbed.report import write_comparison, write_report

    if len(folders) == 1:
        written = write_report(folders[0], out)
    else:
        written = write_comparison(folders, out or Path("comparison.html"))
    print(printable(str(written)))
