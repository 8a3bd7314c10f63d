"""Commands for documents and trials."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, MonthArgument, VersionOption

if TYPE_CHECKING:
    from istmo_desk.market import Market
    from istmo_desk.what_if import Trial

app = typer.Typer()


@app.command()
def key(
    rotate: Annotated[bool, typer.Option("--rotate", help="Sign with a new key from here on.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Print the public half of the key that signs documents, and of those before it. It makes the first key."""
    from istmo.terminal import say
    from istmo_desk.market import Market
    from istmo_gateway.documents import keys
    from istmo_language.phrases import Phrase

    path = keys.key_path(log)
    if path.parent == Path(log):
        Market.open(log).close()  # a mistyped folder must not get a key of its own
    if rotate:
        keys.rotate(log)
    pems = keys.public_pems(log, create=True)
    say(
        Phrase(
            "Key {key}. Its private half is {path}: back it up, and give it to nobody.",
            key=keys.fingerprint(keys.signing_key(log).public_key()),
            path=str(path),
        )
    )
    print(pems, end="")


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
def pack(
    month: MonthArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, a name of its own here.")] = None,
    version: VersionOption = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Write the signed zip from which a participant can recompute its statement."""
    from istmo.terminal import progress, show
    from istmo_desk.market import Market
    from istmo_gateway.documents.keys import signing_key
    from istmo_gateway.documents.pack import Packer
    from istmo_language.phrases import Phrase

    with Market.open(log) as market, progress(Phrase("Writing")):
        state, signer = market.state(), signing_key(log)
        packer = Packer(state, month, version)
        file = packer.file(state, participant, signer)
    path = out / file.name if out and out.is_dir() else out or Path(file.name)
    path.parent.mkdir(parents=True, exist_ok=True)
    file._replace(name=path.name).save(path.parent)
    show(Phrase("packs.written", participant=participant, month=month, version=packer.issued.version, file=str(path)))


@app.command()
def verify(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Statements, notes or packs, as received.")],
    public_key: Annotated[list[Path], typer.Option(metavar="FILE", help="As `istmo key` printed it.")],
    archive: Annotated[Path | None, typer.Option(metavar="FILE", help="As `istmo archive` wrote it.")] = None,
) -> None:
    """Check the operator's signature, recompute a pack, and with an archive check the history behind them."""
    from istmo.terminal import progress, say, show
    from istmo_desk.market import Market
    from istmo_eventlog.archive import Damaged, read
    from istmo_gateway.documents.keys import read_public_keys
    from istmo_gateway.documents.seal import NotGenuine, open_seal
    from istmo_gateway.documents.unpack import content_of
    from istmo_gateway.documents.verify import Verifier, Witness
    from istmo_language.phrases import Phrase

    def fail(file: Path, fault: Exception) -> None:
        say(Phrase("Not verified: {file}: {fault}", file=str(file), fault=str(fault)))

    keys, seals, passed, verifier = read_public_keys(public_key), {}, 0, Verifier()
    for file in files:
        try:
            seals[file] = open_seal(content_of(file), keys)
        except NotGenuine as fault:
            fail(file, fault)
    with ExitStack() as stack:
        if archive and seals:
            try:
                with progress(Phrase("Reading the archive"), archive.stat().st_size) as advance:
                    witness = Witness(read(archive, advance), list(seals.values()))
            except Damaged as damage:
                fail(archive, damage)
                raise typer.Exit(1) from None
            verifier = Verifier(witness, cache(lambda: stack.enter_context(Market.from_archive(archive))))
        for file, seal in seals.items():
            try:
                with progress(Phrase("Reading")):
                    what, *more = verifier.findings(str(file), content_of(file), seal)
            except NotGenuine as fault:
                fail(file, fault)
                continue
            show(Phrase("Verified: {file}: {what}", file=str(file), what=what))
            for finding in more:
                show(f"  {finding}")
            passed += 1
    if passed < len(set(files)):
        raise typer.Exit(1)


@app.command("what-if")
def what_if(
    month: MonthArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Tables to try, as for `import`.")],
    table: Annotated[str | None, typer.Option(help="The table, for a file not named after it.")] = None,
    mapping: Annotated[Path | None, typer.Option(help="A TOML file of `import`'s options for reading them.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="A CSV row for each line that changes.")] = False,
    pack: Annotated[Path | None, typer.Option(metavar="FILE", help="Try them on this pack, with no log.")] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Settle a month again with other tables, record nothing, and show each participant's difference."""
    from istmo.terminal import conclude, progress, say
    from istmo.views import show_changes
    from istmo_desk import what_if as trials
    from istmo_exact.quantities import fixed
    from istmo_language.phrases import Phrase
    from istmo_tables.importing import read_paths
    from istmo_tables.options import options_from
    from istmo_tables.writing import write_csv

    options = options_from({"table": table}, mapping.read_bytes() if mapping else "", str(mapping or "--table"))
    with _ground(month, log, pack) as (trial, settle):
        with progress(Phrase("Reading"), 1) as advance:
            batch = read_paths(paths, trial.state(), options, advance=advance)
        for notice in batch.notices:
            say(Phrase("Note: {note}", note=notice))
        try:
            with progress(Phrase("Settling {month}", month=month)):
                before, after, version, outcomes = settle(batch.commands())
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


@contextmanager
def _ground(month: str, log: str, pack: Path | None) -> Iterator[tuple["Market", Callable[..., "Trial"]]]:
    """A market on which nothing is kept, and what settles the month there with some commands."""
    from istmo.terminal import say
    from istmo_desk import what_if as trials
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    if pack is None:
        with Market.open(log) as market, market.scratch() as trial:
            yield trial, partial(trials.what_if, trial, month)
        return
    from istmo_gateway.documents.seal import NotGenuine
    from istmo_gateway.documents.unpack import content_of, opened

    try:
        with opened(content_of(pack)) as held:
            if held.manifest.month != month:
                raise NotGenuine(Phrase("packs.other_month", month=held.manifest.month))
            yield held.market, held.what_if
    except NotGenuine as fault:
        say(Phrase("packs.unusable", file=str(pack), fault=str(fault)))
        raise typer.Exit(1) from None
