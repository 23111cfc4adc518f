"""The `vnbed` command: gathers the subcommands and turns errors into exit statuses."""

import sys

import typer

from topo.errors import InputError
from vnbed.cli import topology

app = typer.Typer(
    help="Embed virtual networks, install them on emulated switches and check them with packets.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.add_typer(topology.app, name="topo")


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"vnbed: {error}", file=sys.stderr)
        sys.exit(2)
