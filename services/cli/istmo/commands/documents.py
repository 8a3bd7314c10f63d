"""Commands for documents and trials."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, MonthArgument, VersionOption

app = typer.Typer()


@app.command()
def key(log: LogOption = DEFAULT_LOG) -> None:
    """Print the public half of the key that signs documents, making the key if there is none."""
    from istmo.terminal import say
    from istmo_desk.market import Market
    from istmo_gateway.documents.keys import fingerprint, key_path, public_pem, signing_key
    from istmo_language.phrases import Phrase

    path = key_path(log)
    if path.parent == Path(log):
        Market.open(log).close()  # a mistyped folder must not get a key of its own
    public = signing_key(log, create=True).public_key()
    say(
        Phrase(
            "Key {key}. Its private half is {path}: back it up, and give it to nobody.",
            key=fingerprint(public),
            path=str(path),
        )
    )
    print(public_pem(public), end="")


@app.command()
def documents(
    month: MonthArgument,
    participants: Annotated[
        list[str] | None, typer.Argument(metavar="[PARTICIPANT]...", help="By default, all of them.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write them.")] = Path("documents"),
    version: VersionOption = None,
    english: Annotated[bool, typer.Option("--english", help="A translation. They are issued in Spanish.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Write a month's signed statements (DTE), as PDF and workbook, and its debit and credit notes."""
    from istmo.terminal import show, tracked
    from istmo_desk.market import Market
    from istmo_gateway.documents.files import OFFICIAL, note_file, statement_file
    from istmo_gateway.documents.keys import signing_key
    from istmo_gateway.documents.statement import IssuedMonth
    from istmo_language.phrases import Phrase

    count, language = 0, "en" if english else OFFICIAL
    with Market.open(log) as market:
        state = market.state()
        issued, signer = IssuedMonth(state, month, version), signing_key(log)
        wanted = [issued.statement(who).participant for who in dict.fromkeys(participants or issued.statements)]
        out.mkdir(parents=True, exist_ok=True)
        for who in tracked(Phrase("Writing"), wanted):
            lines = market.explain(month, who, version=issued.version)
            files = [statement_file(state, issued, who, lines, signer, form, language) for form in ("pdf", "xlsx")]
            for file in filter(None, [*files, note_file(state, issued, who, signer, language)]):
                file.save(out)
                count += 1
    show(
        Phrase(
            "Wrote {count:,} signed documents of {month}, version {version}, to {folder}.",
            count=count,
            month=month,
            version=issued.version,
            folder=str(out),
        )
    )


@app.command()
def verify(
    files: Annotated[list[Path], typer.Argument(metavar="DOCUMENT...", help="Statements or notes, as received.")],
    archive: Annotated[Path, typer.Option(metavar="FILE", help="As `istmo archive` wrote it.")],
    public_key: Annotated[Path, typer.Option(metavar="FILE", help="As `istmo key` printed it.")],
) -> None:
    """Check that documents are as the operator signed them, and that an archive holds the history behind them."""
    from istmo.terminal import progress, say, show
    from istmo_eventlog.archive import Damaged, read
    from istmo_gateway.documents.keys import read_public_key
    from istmo_gateway.documents.seal import NotGenuine, open_seal
    from istmo_gateway.documents.verify import Witness, described
    from istmo_language.phrases import Phrase

    public, seals, passed = read_public_key(public_key), {}, 0
    for file in files:
        try:
            seals[file] = open_seal(file.read_bytes(), public)
        except NotGenuine as fault:
            say(Phrase("Not verified: {file}: {fault}", file=str(file), fault=str(fault)))
    try:
        with progress(Phrase("Reading the archive")):
            witness = Witness(read(archive) if seals else [], list(seals.values()))
    except Damaged as damage:
        say(Phrase("Not verified: {file}: {fault}", file=str(archive), fault=str(damage)))
        raise typer.Exit(1) from None
    for file, seal in seals.items():
        try:
            show(Phrase("Verified: {file}: {what}", file=str(file), what=described(witness.confirm(seal))))
            passed += 1
        except NotGenuine as fault:
            say(Phrase("Not verified: {file}: {fault}", file=str(file), fault=str(fault)))
    if passed < len(set(files)):
        raise typer.Exit(1)


@app.command("what-if")
def what_if(
    month: MonthArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Tables to try, as for `import`.")],
    table: Annotated[str | None, typer.Option(help="The table, for a file not named after it.")] = None,
    mapping: Annotated[Path | None, typer.Option(help="A TOML file of `import`'s options for reading them.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="A CSV row for each line that changes.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Settle a month again with other tables, record nothing, and show each participant's difference."""
    from istmo.terminal import conclude, progress, say
    from istmo.views import show_changes
    from istmo_desk import what_if as trials
    from istmo_desk.market import Market
    from istmo_exact.quantities import fixed
    from istmo_language.phrases import Phrase
    from istmo_tables.importing import read_paths
    from istmo_tables.options import options_from
    from istmo_tables.writing import write_csv

    options = options_from({"table": table}, mapping.read_bytes() if mapping else "", str(mapping or "--table"))
    with Market.open(log) as market, market.scratch() as trial:
        with progress(Phrase("Reading")):
            batch = read_paths(paths, trial.state(), options)
        for notice in batch.notices:
            say(Phrase("Note: {note}", note=notice))
        try:
            with progress(Phrase("Settling {month}", month=month)):
                before, after, version, outcomes = trials.what_if(trial, month, batch.commands())
        except trials.Unsettled as unsettled:
            return conclude(unsettled.outcomes)
    basis = Phrase("version {number}", number=version) if version else Phrase("what its present inputs would give")
    say(Phrase("{month} with the trial, against {basis}. Nothing was recorded.", month=month, basis=basis))
    if as_csv:
        found = trials.changes(before, after)
        rows = ((who, name, *(fixed(c, 2) for c in (old, new, new - old))) for who, name, old, new in found)
        write_csv(sys.stdout, ["participant", "concept", "before", "after", "difference"], rows)
    else:
        show_changes(before, after)
    return conclude(outcomes)
