"""Commands for what follows a statement."""

import typer

app = typer.Typer()
