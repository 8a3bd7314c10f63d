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
    from istmo.terminal import headings, show, show_table
    from istmo_desk.diff import LineChange, changed_lines, difference, rule_changes
    from istmo_desk.market import Market
    from istmo_exact.calendar import hour_spans
    from istmo_language.phrases import Phrase
    from istmo_tables.writing import write_models

    with Market.open(log) as market:
        if as_csv:
            return write_models(sys.stdout, LineChange, list(changed_lines(market.state(), month, before, after)))
        lines, repriced, inputs = difference(market.state(), month, before, after)
        changes = rule_changes(market.state(), month, before, after)

    affected = len({line.participant for line in lines})
    show(
        Phrase(
            "{month}, version {before} to {after}: {count:,} lines changed, of {affected:,} participants",
            month=month,
            before=before,
            after=after,
            count=len(lines),
            affected=affected,
        )
    )
    if repriced:
        show(Phrase("The price changed in {hours}.", hours=hour_spans(month, repriced)))
    if lines:
        show()
        header = headings(Phrase("participant | concept | before | after | difference"))
        show_table(header, ([value for _, value in line] for line in lines))
    if changes:
        show()
        show(Phrase("Changes of the rules, since the upgrade, that bear on it:"))
        for change in changes:
            show(f"  {change.name} ({change.article}): {Phrase(change.reason)}")
    if inputs:
        show()
        earlier = min(before, after)
        show(Phrase("Inputs that changed after version {version} (`istmo event REF` shows one):", version=earlier))
        shown = inputs if every else inputs[:CAUSES_SHOWN]
        header = headings(Phrase("event | input | change"))
        show_table(header, ([cause.ref, cause.input, cause.change] for cause in shown))
        if len(shown) < len(inputs):
            show(Phrase("... and {count:,} more, which --all lists", count=len(inputs) - len(shown)))
    return None
