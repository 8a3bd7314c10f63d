"""Baseline: a typer program that does nothing."""

import typer

typer.run(lambda: None)
