"""Commands that load tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from istmo.options import DEFAULT_LOG, LogOption, ReasonOption

if TYPE_CHECKING:
    from istmo_desk.market import Market
    from istmo_tables.options import Options

app = typer.Typer()

NOTICES_SHOWN = 20
MONTHS_LOOKED_AT = 500
"""Of meters. An import of more leaves implausible readings to `--check`, the report and `settle`."""


def _says(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Where a file does not show it")


PathsArgument = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders, CSV files or workbooks.")]
TableOption = Annotated[str | None, typer.Option(help="The table, for a file not named after it.")]
MappingOption = Annotated[Path | None, typer.Option(help="A TOML file of the options below, saved for a feed.")]
FeedOption = Annotated[str | None, typer.Option(metavar="NAME", help="Read with this feed's registered mapping.")]
DateOrderOption = Annotated[str | None, _says("01/04/25 is day first, month first or year first.", "dmy|mdy|ymd")]
DateCellsOption = Annotated[str | None, _says("Whether a spreadsheet exchanged day and month.", "kept|swapped")]
TitlesOption = Annotated[str | None, _says("Pass over a title or a footnote that is not understood.", "ignore")]
SheetOption = Annotated[list[str] | None, _says("A sheet's table, or ignore.", "NAME=TABLE")]
EncodingOption = Annotated[str | None, _says("Of text that is not UTF-8, UTF-16 or Windows-1252.", "NAME")]
UtcOffsetOption = Annotated[str | None, _says("Of times that carry none; Panama's is -05:00.", "+HH:MM")]
ColumnOption = Annotated[list[str] | None, _says("A column's name, meter:ID, or ignore.", "HEADER=NAME")]
MeterOption = Annotated[str | None, _says("The meter, for a file of one meter's readings.", "ID")]
SourceOption = Annotated[str | None, _says("Of readings that name none: smec, backup, scada...", "NAME")]
MinutesOption = Annotated[str | None, _says("The length of each interval.", "5|15|30|60")]
MidnightOption = Annotated[str | None, _says("Whether 00:00 opens its date or closes it.", "opens|closes")]
StampOption = Annotated[str | None, _says("Which edge of its interval a time is.", "start|end")]


@app.command("import")
def import_(
    context: typer.Context,
    paths: PathsArgument,
    table: TableOption = None,
    check: Annotated[bool, typer.Option("--check", help="Say how each file is read, and record nothing.")] = False,
    reason: ReasonOption = None,
    mapping: MappingOption = None,
    save_mapping: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what was answered and inferred, for --mapping.")
    ] = None,
    feed: FeedOption = None,
    register_feed: Annotated[
        str | None, typer.Option(metavar="NAME", help="Register that mapping in the market, for --feed.")
    ] = None,
    date_order: DateOrderOption = None,
    date_cells: DateCellsOption = None,
    titles: TitlesOption = None,
    sheet: SheetOption = None,
    decimal: Annotated[str | None, _says("The decimal mark.", "point|comma")] = None,
    encoding: EncodingOption = None,
    utc_offset: UtcOffsetOption = None,
    column: ColumnOption = None,
    meter: MeterOption = None,
    source: SourceOption = None,
    minutes: MinutesOption = None,
    stamp: StampOption = None,
    midnight: MidnightOption = None,
    unit: Annotated[str | None, _says("Of readings: wh, kwh, mwh, kw or mw.", "UNIT")] = None,
    values: Annotated[str | None, _says("interval, register (cumulative) or samples (of power).", "KIND")] = None,
    delivered: Annotated[str | None, _says("What a delivered channel is: withdrawal or injection.", "FLOW")] = None,
    negatives: Annotated[str | None, _says("Take an idle plant's small draw as no output.", "zero")] = None,
    multiplier: Annotated[str | None, _says("What readings are multiplied by.", "N")] = None,
    rollover: Annotated[str | None, _says("The value at which a register returns to zero.", "N")] = None,
    max_gap: Annotated[str | None, _says("How long a power sample may hold; by default 60.", "MINUTES")] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Load tables. Everything is checked before anything is recorded."""
    from istmo.implausible import warn_of_readings
    from istmo.receipts import say_receipt, system_user
    from istmo.terminal import conclude, progress, say, show, tracked
    from istmo_desk.market import Market
    from istmo_desk.submissions.submitting import submit
    from istmo_language.phrases import Phrase
    from istmo_tables.faults import BadInput
    from istmo_tables.importing import read_paths
    from istmo_tables.mappings import as_toml, registering

    options = file_options(context, column, mapping)
    with _trial(log) if check else Market.open(log, create=True) as market:
        try:
            with progress(Phrase("Reading"), 1) as advance:
                batch = read_paths(paths, market.state(), options, bool(save_mapping or register_feed), advance)
        except BadInput as error:
            if not check:
                raise
            for text in map(str, (*error.accounts, *error.faults)):
                show(text)
            say(Phrase("Faults: {count:,}. Nothing was recorded.", count=len(error.faults)))
            raise typer.Exit(1) from None
        if save_mapping and batch.mapping:
            save_mapping.write_text(as_toml(batch.mapping), "utf-8")
            say(Phrase("Saved the mapping in {file}.", file=str(save_mapping)))
        if register_feed:
            batch = registering(batch, register_feed)
        for line in batch.accounts if check else ():
            show(line)
        for note in batch.notes[: None if check else NOTICES_SHOWN]:
            say(Phrase("Note: {note}", note=note.phrase))
        if not check and len(batch.notes) > NOTICES_SHOWN:
            say(Phrase("Note: {count:,} more; --check lists them all", count=len(batch.notes) - NOTICES_SHOWN))
        commands = tracked(Phrase("Checking") if check else Phrase("Recording"), list(batch.commands()))
        receipt = submit(market, batch, system_user(), reason, commands)
        months: dict[str, set[str]] = {}
        for block in batch.readings if check or len(batch.readings) <= MONTHS_LOOKED_AT else ():
            months.setdefault(block.month, set()).add(block.meter)
        warn_of_readings(market.state(), months)
    changes = sum(outcome.changes for outcome in receipt.outcomes)
    if check:
        show(Phrase("An import would record {count:,} events. Nothing was recorded.", count=changes))
    else:
        show(Phrase("Recorded {count:,} events.", count=changes) if changes else Phrase("Nothing new to record."))
    say_receipt(receipt, check)
    conclude(receipt.outcomes)


def file_options(context: typer.Context, column: list[str] | None, mapping: Path | None) -> "Options":
    from istmo_language.phrases import Phrase
    from istmo_tables.faults import BadInput
    from istmo_tables.options import Options, options_from

    given = {name: value for name, value in context.params.items() if name in Options.model_fields}
    for option, pairs, form in (("column", column, "HEADER=NAME"), ("sheet", context.params["sheet"], "NAME=TABLE")):
        if any("=" not in pair for pair in pairs or ()):
            raise typer.BadParameter(str(Phrase("takes {form}", form=form)), param_hint=f"--{option}")
        given[f"{option}s"] = dict(pair.rsplit("=", 1) for pair in pairs or ())
    try:
        options = options_from(given)
    except BadInput as error:
        name, _, cause = str(error.faults[0].cause).partition(": ")
        raise typer.BadParameter(cause, param_hint="--" + name.replace("_", "-")) from None
    return options_from(given, mapping.read_bytes(), str(mapping)) if mapping else options


@contextmanager
def _trial(log: str) -> Iterator["Market"]:
    """The market as it stands, or an empty one if there is none yet. Nothing sent to it is kept."""
    from istmo_desk.market import Market
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.embedded import EmbeddedLog

    if "://" not in log and not any(Path(log).glob("*.sqlite")):
        with Market(EmbeddedLog.scratch(SERVICES)) as empty:
            yield empty
    else:
        with Market.open(log) as market, market.scratch() as trial:
            yield trial
