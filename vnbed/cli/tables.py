"""A run's results for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from topo.wording import printable
from vnbed.results.outcome import headline

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow"}
_KINDS = ("bandwidth", "ceiling", "order", "split", "isolation", "delay")


def print_results(results: Mapping[str, Any]) -> None:
    console = Console(highlight=False, markup=False)
    if not console.is_terminal:
        console.width = 200
    if results["checks"]:
        console.print(_links(results["checks"]))
    if results["disruptions"]:
        console.print(_disruptions(results["disruptions"]))
    for entry in (*results["checks"], *results["disruptions"], *results["bystanders"]):
        if entry.get("reason"):
            what = entry.get("kind") or entry["cause"]
            line = f"{entry['verdict']}: {what} of {entry['subject']}: {entry['reason']}"
            console.print(printable(line), style=_STYLES[entry["verdict"]], soft_wrap=True)
    summary = results["summary"]
    console.print(
        f"Accepted {summary['accepted']} of {summary['requests']} requests; revenue "
        f"{summary['revenue']:.4g}, revenue-to-cost {summary['revenue_to_cost']:.3f}.",
        soft_wrap=True,
    )
    if unit := results["environment"].get("mbps_per_unit"):
        console.print(f"One unit of bandwidth was {unit:g} Mbit/s.")
    if results["mode"] == "run":
        console.print(headline(results), style="bold", soft_wrap=True)


def _links(checks: Sequence[Mapping[str, Any]]) -> Table:
    rows: dict[tuple[float, str], dict[str, Mapping[str, Any]]] = {}
    for check in checks:
        rows.setdefault((check["time"], check["subject"]), {})[check["kind"]] = check
    kinds = [kind for kind in _KINDS if any(kind in row for row in rows.values())]
    table = _table("Virtual links (Mbit/s, the slower direction)", ["promised", "measured", *kinds])
    for (time, subject), row in sorted(rows.items()):
        rates = row.get("bandwidth", {})
        figures = [_figure(rates.get(key), "#.4g") for key in ("expected", "measured")]
        verdicts = [row[kind]["verdict"] if kind in row else "" for kind in kinds]
        marks = [Text(verdict, style=_STYLES.get(verdict, "")) for verdict in verdicts]
        table.add_row(f"{time:g}", Text(printable(subject)), *figures, *marks)
    return table


def _disruptions(records: Iterable[Mapping[str, Any]]) -> Table:
    table = _table("Disruptions", ["cause", "sent", "lost", "reordered", "gap (ms)"])
    for record in records:
        counts = [str(record[key]) for key in ("cause", "sent", "lost", "reordered")]
        subject = Text(printable(record["subject"]))
        table.add_row(f"{record['time']:g}", subject, *counts, _figure(record["max_gap_ms"], ".1f"))
    return table


def _table(title: str, columns: Sequence[str]) -> Table:
    table = Table(
        title=title, title_justify="left", box=box.SIMPLE_HEAD, padding=0, show_edge=False
    )
    table.add_column("time", justify="right")
    table.add_column("link", overflow="fold")
    for column in columns:
        table.add_column(column, justify="right")
    table.caption = " "
    return table


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
