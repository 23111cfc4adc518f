"""The live testbed at the paper's size and beyond, beside stock Mininet.

    bench_scale.py [stock] [paper-scale] [kdl]     default: all three

It needs root or sudo and a quiet machine. `kdl` needs VNBED_DATA to name a folder that holds
zoo/Kdl.gml. Stock Mininet runs in a sandbox too, so it touches nothing of the machine's.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from boxed import family, in_sandbox, kernel_mb, processes_mb

TRIALS = str(Path(__file__).with_name("scale_trials.py"))
KDL_SWITCHES = 754
MOST_GROWTH = 1.5  # of the cost of a switch, from a quarter of the network to the whole
_WEIGHING_INTERVAL_S = 3


def row(measure: str, figure: str, target: str, met: bool) -> bool:
    print(f"{measure:34}{figure:48}{target:14}{'met' if met else 'MISSED'}", flush=True)
    return met


def beside_stock() -> list[bool]:
    stock, ours = (in_sandbox(TRIALS, side) for side in ("stock", "ours"))
    met = []
    for measure, key, unit, target in (
        ("Substrate up", "up_s", "s", 0.1),
        ("Round trip over three links", "round_trip_ms", "ms", 0.1),
        ("One TCP flow over three links", "tcp_mbps", "Mbit/s", 5),
    ):
        ratio = ours[key] / stock[key]
        figure = f"{ours[key]:.4g} {unit}; stock {stock[key]:.4g}; {ratio:.3g} times"
        bound = f"{'at most' if target < 1 else 'at least'} {target}"
        met.append(row(measure, figure, bound, ratio <= target if target < 1 else ratio >= target))
    seconds = ours["admission_s"]
    return [*met, row("Admitting 6 nodes", f"{seconds:.3f} s", "0.5 s", seconds <= 0.5)]


def weighed_run(*words: str) -> tuple[int, dict[str, Any], float]:
    """The exit status, the results and the most memory of `vnbed run`, kernel's part included."""
    vnbed = Path(sys.executable).with_name("vnbed")
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as said:
        kernel_before_mb, most_mb = kernel_mb(), 0.0
        with subprocess.Popen(
            [vnbed, "run", *words, "--out", folder], stdout=said, stderr=said
        ) as run:
            while run.poll() is None:
                now_mb = processes_mb(family(run.pid)) + kernel_mb() - kernel_before_mb
                most_mb = max(most_mb, now_mb)
                time.sleep(_WEIGHING_INTERVAL_S)
        if run.returncode:
            said.seek(0)
            print(*said.readlines()[-20:], sep="")
        return run.returncode, json.loads(Path(folder, "results.json").read_text()), most_mb


def checked(name: str, status: int, results: dict[str, Any], least_links: int) -> bool:
    links = {check["subject"] for check in results["checks"] if check["kind"] == "bandwidth"}
    figure = f"exit {status}; {len(results['checks'])} checks of {len(links)} links"
    return row(name, figure, f"0; {least_links} links", not status and len(links) >= least_links)


def paper_scale() -> list[bool]:
    status, results, most_mb = weighed_run("paper-scale")
    seconds = results["timings"]["total_s"]
    return [
        checked("paper-scale", status, results, 100),
        row("  time", f"{seconds:.0f} s", "600 s", seconds <= 600),
        row("  memory", f"{most_mb:.0f} MB", "2000 MB", most_mb < 2000),
    ]


def kdl() -> list[bool]:
    if not os.environ.get("VNBED_DATA"):
        print("Left out: the 754 switches of Kdl. Set VNBED_DATA to run them.")
        return []
    file = str(Path(os.environ["VNBED_DATA"], "zoo", "Kdl.gml"))
    sizes = [KDL_SWITCHES // part for part in (4, 2, 1)]
    trials = [in_sandbox(TRIALS, "growth", file, size) for size in sizes]
    met = []
    for measure, key in (("Seconds", "up_s"), ("MB", "mb")):
        growth = trials[-1][key] / sizes[-1] / (trials[0][key] / sizes[0])
        figure = (
            ", ".join(f"{trial[key]:.4g}" for trial in trials) + f"; {growth:.2f} times a switch"
        )
        title = f"{measure} for {', '.join(map(str, sizes))}"
        met.append(row(title, figure, f"at most {MOST_GROWTH}", growth <= MOST_GROWTH))
    status, results, most_mb = weighed_run("--substrate", file, "--set", "workload.windows=1")
    print(f"Kdl took {results['timings']['total_s']:.0f} s and {most_mb:.0f} MB")
    return [*met, checked("Kdl with traffic", status, results, 1)]


if __name__ == "__main__":
    parts = {"stock": beside_stock, "paper-scale": paper_scale, "kdl": kdl}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}\n{__doc__}")
    rows = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    sys.exit(not all(rows))
