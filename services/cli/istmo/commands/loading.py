"""Commands that load tables."""

from pathlib import Path
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption

app = typer.Typer()


@app.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders or files.")],
    table: Annotated[str | None, typer.Option(help="The table, for a file not named after it.")] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Load tables. Everything is checked before anything is recorded."""
    from istmo.market import Market
    from istmo.terminal import conclude, progress, show, tracked
    from istmo_tables.importing import read_paths

    with Market.open(log, create=True) as market:
        with progress("Reading"):
            batch = read_paths(paths, market.state(), table)
        outcomes = market.send(tracked("Recording", list(batch.commands())))
    changes = sum(outcome.changes for outcome in outcomes)
    show(f"Recorded {changes:,} events." if changes else "Nothing new to record.")
    conclude(outcomes)
