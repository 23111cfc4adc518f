"""`report.html`, made from the files of a run."""

import json
from pathlib import Path

from jinja2 import Environment, PackageLoader

from vnbed.results.folder import REPORT, RESULTS, replace_file
from vnbed.results.outcome import headline


def write_report(folder: Path) -> None:
    results = json.loads((folder / RESULTS).read_text(encoding="utf-8"))
    templates = Environment(loader=PackageLoader("vnbed.report"), autoescape=True)
    page = templates.get_template("report.html").render(results, headline=headline(results))
    replace_file(folder / REPORT, page)
