"""Commands for the gateway, its users and its documents."""

import typer

app = typer.Typer()
