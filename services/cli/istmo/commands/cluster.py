"""Commands for services that run as processes of their own."""

import typer

app = typer.Typer()
