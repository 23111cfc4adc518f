"""`vnbed doctor`."""

import typer

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


def doctor() -> None:
    """Show what this machine can do, with the command that fixes each problem."""
    from topo.wording import counted, printable
    from vnbed.doctor.findings import examine

    problems = 0
    for finding in examine():
        problems += finding.state == "problem"
        state = typer.style(f"{finding.state:8}", fg=_COLOURS[finding.state])
        typer.echo(f"{state}{finding.topic:19} {printable(finding.detail)}")
        if finding.fix:
            typer.echo(f"{'':8}{'  to fix:':19} {finding.fix}")
    if problems:
        typer.echo(f"No live runs here: {counted(problems, 'problem')}. `vnbed simulate` works.")
        raise typer.Exit(2)
    typer.echo("This machine can do live runs.")
