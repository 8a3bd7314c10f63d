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
    from istmo.market import Market
    from istmo.terminal import show, show_table
    from istmo_market.calendar import hour_spans
    from istmo_market.messages.statements import settled
    from istmo_settlement.diff import LineChange, causes, changed_lines
    from istmo_tables.writing import write_models

    with Market.open(log) as market:
        state = market.state()
        lines = list(changed_lines(state, month, before, after))
        if as_csv:
            return write_models(sys.stdout, LineChange, lines)
        inputs = list(causes(state, month, before, after))
        repriced = (settled(state, month, before).price_e4 != settled(state, month, after).price_e4).nonzero()[0]

    affected = len({line.participant for line in lines})
    show(f"{month}, version {before} to {after}: {len(lines):,} lines changed, of {affected:,} participants")
    if repriced.size:
        show(f"The price changed in {hour_spans(month, repriced.tolist())}.")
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
