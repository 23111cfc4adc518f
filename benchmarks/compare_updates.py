"""Sets runs of the `migration` scenario side by side, one for each `testbed.update`.

    python benchmarks/compare_updates.py PLOT.png RUN_DIR...

Prints the table of docs/migration.md, and draws one move from a slow path to a fast one.
"""

import json
import statistics
import sys
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

SUBJECT, TIME = "flip3:a-b", 300
SPAN_MS = (-100, 250)


def row(method: str, moves: list[dict[str, Any]]) -> str:
    totals = [sum(move[key] or 0 for move in moves) for key in ("sent", "lost", "reordered")]
    retransmissions = sum(move["tcp_retransmissions"] or 0 for move in moves)
    gaps_ms = [move["max_gap_ms"] for move in moves]
    cells = [f"{count:,}" for count in (len(moves), *totals, retransmissions)]
    cells += [f"{statistics.median(gaps_ms):.0f}", f"{max(gaps_ms):.0f}"]
    return f"| `{method}` | {' | '.join(cells)} |"


def draw(rates: Axes, delays: Axes, method: str, move: dict[str, Any]) -> None:
    series = move["series"]
    rates.set_title(f"{method}\n{move['lost']} lost, {move['reordered']} reordered")
    rates.step(series["t_ms"], series["udp_mbps"], where="post", label="UDP")
    rates.step(series["t_ms"], series["tcp_mbps"], where="post", linestyle="--", label="TCP")
    delays.step(series["t_ms"], series["delay_ms"], where="post")
    for key, marker in (("lost", "x"), ("reordered", "o")):
        times_ms = [t + 10 for t, count in zip(series["t_ms"], series[key], strict=True) if count]
        rates.plot(
            times_ms,
            [0] * len(times_ms),
            marker,
            color="black",
            label=key,
            clip_on=False,
            in_layout=False,
        )
    delays.set(xlabel="ms since the update began", xlim=SPAN_MS)


def main(plot: str, *folders: str) -> None:
    runs: dict[str, list[dict[str, Any]]] = {}
    for folder in folders:
        for move in json.loads(Path(folder, "results.json").read_text())["disruptions"]:
            runs.setdefault(move["method"], []).append(move)
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    rates, delays = figure.subplots(2, len(runs), sharex=True, sharey="row", squeeze=False)
    for column, (method, moves) in enumerate(runs.items()):
        print(row(method, moves))
        shown = next(move for move in moves if (move["subject"], move["time"]) == (SUBJECT, TIME))
        draw(rates[column], delays[column], method, shown)
    rates[0].set(ylabel="Mbit/s received", ylim=(0, None))
    delays[0].set(ylabel="one-way delay (ms)", ylim=(0, None))
    figure.legend(*rates[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(plot, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
