"""`vnbed --help` and `import vnbed` are quick: each within twice what it cannot do without.

Times are the least of several runs, in seconds on the clock. The exit status is 1 on a miss.
"""

import subprocess
import sys
import time
from pathlib import Path

MOST_RATIO = 2.0
ROUNDS = 15
PYTHON = (sys.executable, "-c")
CASES = {
    "vnbed --help, against an empty Typer command": (
        (str(Path(sys.executable).with_name("vnbed")), "--help"),
        (*PYTHON, "import typer; typer.run(lambda: None)", "--help"),
    ),
    "import vnbed, against import typing": ((*PYTHON, "import vnbed"), (*PYTHON, "import typing")),
}


def seconds(command: tuple[str, ...]) -> float:
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def main() -> int:
    missed = False
    for name, commands in CASES.items():
        rounds = [list(map(seconds, commands)) for _ in range(ROUNDS)]
        ours, floor = map(min, zip(*rounds, strict=True))
        met = ours <= MOST_RATIO * floor
        missed |= not met
        print(f"{name}: {ours:.3f} s, {ours / floor:.2f} times: {'met' if met else 'MISSED'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
