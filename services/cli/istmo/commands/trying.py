"""Commands that make a market to try."""

import typer

app = typer.Typer()
