"""`vnbed topo`: commands on topology files."""

import typer

app = typer.Typer(help="Inspect and generate topologies.", no_args_is_help=True)
