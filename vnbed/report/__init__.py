"""`report.html` and the comparison of several runs, made from the runs' files.

Python works out what a page shows, as JSON. The scripts in `static/` draw it.
"""

from collections.abc import Sequence
from pathlib import Path

from vnbed.report.comparison import comparison_page
from vnbed.report.page import check_replaceable
from vnbed.report.single import run_page
from vnbed.results.folder import REPORT, replace_file
from vnbed.results.reading import load_results


def write_report(folder: Path, out: Path | None = None) -> Path:
    """Write the report of the run in `folder`, there or to `out`, and return its path."""
    if out:
        check_replaceable(out)
    results = load_results(folder)
    out = out or results.folder / REPORT
    replace_file(out, run_page(results))
    return out


def write_comparison(folders: Sequence[Path], out: Path) -> Path:
    """Write one page that sets several runs side by side, and return its path."""
    check_replaceable(out)
    replace_file(out, comparison_page([load_results(folder) for folder in folders]))
    return out
