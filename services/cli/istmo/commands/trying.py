"""Commands that make a market to try."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from istmo.options import DEFAULT_LOG, LogOption, period

app = typer.Typer()


@app.command()
def demo(log: LogOption = DEFAULT_LOG) -> None:
    """Make a Panama-like market, and take it through everything."""
    from istmo.demo.story import play
    from istmo.demo.tour import show_tour
    from istmo.terminal import say
    from istmo_desk.market import Market

    with Market.open(log, create=True) as market:
        for step in play(market):
            say(f"{step.day}  {step.title}")
        show_tour(market, log)


@app.command()
def sample(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", file_okay=False)],
    size: Annotated[Literal["small", "national"], typer.Option(help="National has 2,000 clients.")] = "small",
    scale: Annotated[int, typer.Option(min=1, max=50, help="Multiplies units, clients and demand.")] = 1,
    month: Annotated[str, typer.Option(callback=lambda text: period("month", text))] = "2025-04",
    seed: Annotated[int, typer.Option(min=0)] = 1,
    empty: Annotated[bool, typer.Option("--empty", help="Write a blank template of every table instead.")] = False,
) -> None:
    """Write the tables of a made-up market for one month."""
    from istmo.sample.files import write_sample
    from istmo.sample.world import World
    from istmo.terminal import progress, show
    from istmo_language.phrases import Phrase

    if empty:
        from istmo_tables.templates import write_templates

        count = len(write_templates(folder))
        show(Phrase("Wrote {count} blank templates to {folder}.", count=count, folder=str(folder)))
        return
    world = World(size, scale, seed)
    with progress(Phrase("Writing"), len(world.meters)) as advance:
        write_sample(folder, world, month, advance)
    show(
        Phrase(
            "Wrote {month} to {folder}. Next: istmo import {folder}, then istmo settle {month}",
            month=month,
            folder=str(folder),
        )
    )
