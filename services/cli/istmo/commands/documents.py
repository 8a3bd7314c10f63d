"""Commands for documents and trials."""

import typer

app = typer.Typer()
