"""`vnbed run` and `vnbed simulate`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(help="A TOML file or a built-in scenario. Default: tour.", show_default=False),
]
SubstrateOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The substrate's topology file.", readable=False)
]
RequestsOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A folder of request files.", readable=False)
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a scenario key, such as seed=1."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write. Default: a new folder under results/."),
]


def run(
    scenario: ScenarioArgument = None,
    substrate: SubstrateOption = None,
    requests: RequestsOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
    on: Annotated[
        str | None,
        typer.Option(metavar="[USER@]HOST", help="Run there over SSH; `vagrant` is the VM."),
    ] = None,
) -> None:
    """Embed the requests, install them on an emulated network, and check them with packets."""
    _execute(scenario, substrate, requests, overrides or (), out, live=True, on=on)


def simulate(
    scenario: ScenarioArgument = None,
    substrate: SubstrateOption = None,
    requests: RequestsOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
) -> None:
    """Embed the requests and record the events, with no network and no root."""
    _execute(scenario, substrate, requests, overrides or (), out, live=False)


def _execute(
    source: str | None,
    substrate: Path | None,
    requests: Path | None,
    overrides: Sequence[str],
    out: Path | None,
    *,
    live: bool,
    on: str | None = None,
) -> None:
    from rich.console import Console

    from topo.wording import printable
    from vnbed.cli.progress import Progress
    from vnbed.cli.tables import print_results
    from vnbed.results.outcome import exit_status
    from vnbed.runner import Run
    from vnbed.scenario.load import DEFAULT, load_scenario

    scenario = load_scenario(source, substrate=substrate, requests=requests, overrides=overrides)
    name = Path(source or substrate or DEFAULT).stem
    command = ["vnbed", *sys.argv[1:]]
    if on is not None:
        from vnbed.remote.command import run_on

        raise typer.Exit(run_on(on, scenario, out=out, name=name, command=command))
    job = Run(scenario, live=live, out=out, name=name, command=command)
    console = Console(stderr=True, highlight=False)
    try:
        with console.status("embedding") as status:
            job.execute(Progress(console, status, job.inputs.workload, live))
    finally:
        print_results(job.results)
        print(printable(f"Results are in {job.folder.path}"))
    raise typer.Exit(exit_status(job.results))
