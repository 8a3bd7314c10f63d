"""Commands for what follows a statement."""

import sys
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, MonthArgument

app = typer.Typer()

CAUSES_SHOWN = 40


@app.command()
def diff(
    month: MonthArgument,
    before: Annotated[int, typer.Argument(metavar="V1", min=1)],
    after: Annotated[int, typer.Argument(metavar="V2", min=1)],
    as_csv: Annotated[bool, typer.Option("--csv", help="Only the changed lines, as CSV.")] = False,
    every: Annotated[bool, typer.Option("--all", help="Every input that changed, however many.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Show what changed for whom between two versions of a month, and which inputs caused it."""
    from istmo.terminal import show, show_table
    from istmo_desk.diff import LineChange, changed_lines, difference
    from istmo_desk.market import Market
    from istmo_exact.calendar import hour_spans
    from istmo_tables.writing import write_models

    with Market.open(log) as market:
        if as_csv:
            return write_models(sys.stdout, LineChange, list(changed_lines(market.state(), month, before, after)))
        lines, repriced, inputs = difference(market.state(), month, before, after)

    affected = len({line.participant for line in lines})
    show(f"{month}, version {before} to {after}: {len(lines):,} lines changed, of {affected:,} participants")
    if repriced:
        show(f"The price changed in {hour_spans(month, repriced)}.")
    if lines:
        show()
        show_table(list(LineChange.model_fields), ([value for _, value in line] for line in lines))
    if inputs:
        show(f"\nInputs that changed after version {min(before, after)} (`istmo event REF` shows one):")
        shown = inputs if every else inputs[:CAUSES_SHOWN]
        show_table(["event", "input", "change"], ([cause.ref, cause.input, cause.change] for cause in shown))
        if len(shown) < len(inputs):
            show(f"... and {len(inputs) - len(shown):,} more, which --all lists")
    return None
