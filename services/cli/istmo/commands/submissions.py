"""Commands that take inputs back, and that read them back."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from istmo.commands import loading
from istmo.options import DEFAULT_LOG, LogOption, NeededReasonOption, period

if TYPE_CHECKING:
    from istmo_desk.market import Market
    from istmo_desk.submissions.receipt import Receipt

app = typer.Typer()


def _table(name: str | None) -> str | None:
    if name is None:
        return None
    from istmo_language.phrases import Phrase
    from istmo_tables.vocabulary import tables

    if not (found := tables().find(name)):
        raise typer.BadParameter(str(Phrase("is not a table; the nearest is {name}", name=tables().nearest(name))))
    return found


CheckOption = Annotated[bool, typer.Option("--check", help="Print the receipt, and record nothing.")]
OnlyOption = Annotated[str | None, typer.Option("--table", metavar="NAME", help="Only this table.", callback=_table)]


@app.command()
def withdraw(
    context: typer.Context,
    paths: loading.PathsArgument,
    reason: NeededReasonOption,
    table: loading.TableOption = None,
    check: CheckOption = False,
    mapping: loading.MappingOption = None,
    feed: loading.FeedOption = None,
    date_order: loading.DateOrderOption = None,
    date_cells: loading.DateCellsOption = None,
    titles: loading.TitlesOption = None,
    sheet: loading.SheetOption = None,
    encoding: loading.EncodingOption = None,
    utc_offset: loading.UtcOffsetOption = None,
    column: loading.ColumnOption = None,
    meter: loading.MeterOption = None,
    source: loading.SourceOption = None,
    minutes: loading.MinutesOption = None,
    stamp: loading.StampOption = None,
    midnight: loading.MidnightOption = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Take rows back. A file needs only the key's columns; for readings, meter, end and source."""
    from istmo.receipts import named_user
    from istmo_desk.submissions import taking_back
    from istmo_tables.importing import read_paths
    from istmo_tables.keys import KeysOnly

    options = KeysOnly(**vars(loading.file_options(context, column, mapping)))

    def job(market: "Market") -> "Receipt":
        return taking_back.withdraw(market, read_paths(paths, market.state(), options), named_user(market), reason)

    _take_back(log, check, job)


@app.command()
def undo(
    number: Annotated[
        int, typer.Argument(metavar="N", min=1, help="As its receipt, or `istmo submissions`, gives it.")
    ],
    reason: NeededReasonOption,
    keep_later: Annotated[
        bool, typer.Option("--keep-later", help="Leave as they are the rows that were changed again since.")
    ] = False,
    check: CheckOption = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Put back what a submission changed, as a new submission."""
    from istmo.receipts import named_user
    from istmo_desk.submissions import taking_back

    _take_back(log, check, lambda market: taking_back.undo(market, number, named_user(market), reason, keep_later))


def _take_back(log: str, check: bool, job: Callable[["Market"], "Receipt"]) -> None:
    from contextlib import nullcontext

    from istmo.receipts import say_receipt, stop_for_approval
    from istmo.terminal import conclude, show
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    with Market.open(log) as market, market.scratch() if check else nullcontext(market) as target:
        receipt = job(target)
        if receipt.request:
            stop_for_approval(market, receipt.request)
    count = sum(counted.new + counted.changed + counted.withdrawn for counted in receipt.tables)
    if count and not check:
        show(Phrase("Rows taken back: {count:,}.", count=count))
    elif count or any(outcome.refusals for outcome in receipt.outcomes):
        show(Phrase("Nothing was recorded."))
    else:
        show(Phrase("Nothing to take back."))
    say_receipt(receipt, check)
    conclude(receipt.outcomes)


@app.command()
def submissions(
    number: Annotated[int | None, typer.Argument(metavar="[N]", min=1, help="Print what this one changed.")] = None,
    table: OnlyOption = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """List the imports, uploads, withdrawals and undoings, as CSV."""
    from istmo_desk.market import Market
    from istmo_desk.submissions import listing, register
    from istmo_desk.submissions.changes import Changes
    from istmo_tables.writing import write_models

    with Market.open(log) as market:
        state = market.state()
        if number is None:
            write_models(sys.stdout, listing.Listed, listing.listed(state, register.submissions(state), table))
        else:
            changes = Changes(state, register.numbered(state, number))
            write_models(sys.stdout, listing.ValueChange, listing.changed_values(changes, table))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write a CSV file for each table.")],
    month: Annotated[
        str | None,
        typer.Option(
            help="Leave out other months' readings and hours.", callback=lambda text: text and period("month", text)
        ),
    ] = None,
    version: Annotated[int | None, typer.Option(min=1, help="The tables that this version was settled on.")] = None,
    table: OnlyOption = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Write the input tables in force, in the form that `import` reads."""
    from istmo.terminal import say, show
    from istmo_desk.export import as_settled, exported, results_beside
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase
    from istmo_market.contracts.yearly_results import listed

    if version and not month:
        raise typer.BadParameter(str(Phrase("needs --month")), param_hint="--version")
    with Market.open(log) as market:
        state = as_settled(market.state(), month, version) if month and version else market.state()
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows, write in exported(state, month, table):
            path = folder / f"{name}.csv"
            if rows or table or path.exists():  # an earlier export's rows would come back with the import
                with (partial := folder / f".{path.name}.partial").open("wb") as file:
                    write(file)
                partial.replace(path)
                say(f"  {name}: {rows:,}")
        if results := {} if table else results_beside(state, month):
            say(Phrase("Results are not tables. After importing these, calculate again, and import once more:"))
        for name, periods in results.items():
            say(f"  istmo calculate {name}: {listed(periods)}")
    show(Phrase("The tables are in {folder}.", folder=str(folder)))
