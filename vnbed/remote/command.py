"""`vnbed run --on`, from the scenario to the exit status."""

import sys
from collections.abc import Sequence
from pathlib import Path

from topo.wording import printable
from vnbed.cli.tables import print_results
from vnbed.remote.bundle import pack
from vnbed.remote.mirror import Mirror
from vnbed.remote.session import run_remotely
from vnbed.remote.settings import resolve
from vnbed.scenario.inputs import build_inputs
from vnbed.scenario.model import Scenario


def run_on(
    destination: str, scenario: Scenario, *, out: Path | None, name: str, command: Sequence[str]
) -> int:
    build_inputs(scenario)  # bad input is reported here, under the names that the user knows
    archive = pack(scenario)
    mirror = Mirror(scenario, destination, out, name, command)
    try:
        return run_remotely(resolve(destination), archive, mirror, _say)
    finally:
        if mirror.folder and mirror.results:
            print_results(mirror.results, mirror.folder.path)


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)
