"""Commands that read, check and copy the log itself."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, period

app = typer.Typer()


@app.command()
def audit(
    archive: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this archive, not the log.")] = None,
    month: Annotated[
        str | None, typer.Option("--month", metavar="MONTH", help="Check only the decisions about this month.")
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Check the hash chains, recompute every derived event, and compare."""
    from istmo.terminal import headings, progress, say, show, show_table
    from istmo_desk.market import Market
    from istmo_eventlog.archive import Damaged
    from istmo_language.phrases import Phrase

    month = None if month is None else period("month", month)
    try:
        with progress(Phrase("Reading"), archive.stat().st_size if archive else None) as advance:
            market = Market.from_archive(archive, advance) if archive else Market.open(log)
    except Damaged as damage:
        say(Phrase("Audit failed: {fault}", fault=str(damage)))
        raise typer.Exit(1) from None
    with market:
        spans = market.decisions_of(month) if month else None
        total = sum(span.last - span.after for span in spans) if spans else sum(market.state().cut.values())
        with progress(Phrase("Replaying"), total) as advance:
            verdict = market.audit(advance, spans)
    if verdict.fault:
        say(Phrase("Audit failed: {fault}", fault=verdict.fault))
        raise typer.Exit(1)
    header = headings(Phrase("stream | events | hash of the last"))
    show_table(header, ([stream, *head] for stream, head in verdict.heads.items()))
    for ref, notice, is_event in verdict.passed_over:
        kind = Phrase("an event of the log") if is_event else Phrase("a command")
        where = f"{notice.place}: {notice.reason}"
        say(Phrase("Not replayed: {ref} set aside {kind}, at {where}", ref=ref, kind=kind, where=where))
    for waiting in verdict.unanswered:
        say(Phrase("Not yet answered by {waiting}", waiting=waiting))
    for calendar in verdict.variant:
        say(
            Phrase(
                "Its decisions of format 1 replay on the calendar of {calendar}, with which they were taken.",
                calendar=calendar,
            )
        )
    if month:
        say(Phrase("Only the decisions about {month} were checked.", month=month))
    passed = Phrase(
        "Audit passed: {events:,} events in {decisions:,} decisions replay the same",
        events=verdict.events,
        decisions=verdict.decisions,
    )
    aside = Phrase("{count:,} of them set a message aside", count=verdict.set_aside)
    show(f"\n{passed}; {aside}." if verdict.set_aside else f"\n{passed}.")


@app.command()
def archive(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Compressed if named .gz.", dir_okay=False)],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Write the whole log as one JSON Lines file."""
    from istmo.terminal import progress, show
    from istmo_desk.market import Market
    from istmo_eventlog.archive import write
    from istmo_language.phrases import Phrase

    with Market.open(log) as market, progress(Phrase("Writing"), sum(market.state().cut.values())) as advance:
        count = write(market.state().store, file, advance)
    show(Phrase("Wrote {count:,} events to {file}.", count=count, file=str(file)))


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="ARCHIVE", help="As `istmo archive` wrote it.")],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Fill an empty log from an archive."""
    from istmo.terminal import progress, show
    from istmo_desk.market import Market
    from istmo_eventlog.archive import entries_of
    from istmo_language.phrases import Phrase

    with progress(Phrase("Reading"), file.stat().st_size) as advance:
        source = Market.from_archive(file, advance)
    store, count = source.state().store, sum(source.state().cut.values())
    with source, Market.open(log, create=True) as market, progress(Phrase("Restoring"), count) as advance:
        market.log.restore(entries_of(store, store.heads(), advance))
    show(Phrase("Restored {count:,} events.", count=count))


@app.command()
def event(
    ref: Annotated[str, typer.Argument(metavar="REF", help="Such as metering.2#15.")],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Print one event as JSON, with its arrays unpacked."""
    import json

    from istmo.terminal import say
    from istmo_desk.market import Market
    from istmo_desk.submissions.register import of_command
    from istmo_eventlog.messages import Refusal
    from istmo_language.phrases import Phrase

    stream, _, seq = ref.partition("#")
    if not seq.isdecimal() or len(seq) > 18:
        wrong = Phrase("{ref} is not a stream and a number, such as metering.2#15", ref=repr(ref))
        raise typer.BadParameter(str(wrong))
    with Market.open(log) as market:
        entry = next(market.state().store.read(stream, int(seq), int(seq)), None)
        came_of = entry and of_command(market.state(), entry.attributes["cause"])
    if entry is None:
        raise Refusal("the log has no event {ref}", ref=ref)
    whole = entry.attributes | {"data": entry.message().model_dump()}
    print(json.dumps(whole, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)))
    if came_of:
        say(Phrase("It came of submission {number}, by {author}.", number=came_of.number, author=came_of.author))


@app.command()
def flags(
    refusals: Annotated[bool, typer.Option("--refusals", help="List what was refused instead.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """List, as CSV, what was accepted but needs a look."""
    from istmo_desk.market import Market
    from istmo_eventlog.messages import Flagged, Notice, Refused
    from istmo_language.format_1 import what_and_reason
    from istmo_tables.writing import write_csv

    def row(notice: Notice) -> list[object]:
        texts = what_and_reason(notice.what, notice.reason, isinstance(notice, Flagged))
        topic = [notice.topic] if isinstance(notice, Flagged) else []
        return [*topic, *texts, notice.article, notice.party, notice.code]

    kind = Refused if refusals else Flagged
    header = [*([] if refusals else ["topic"]), "what", "reason", "article", "party", "code"]
    with Market.open(log) as market:
        write_csv(sys.stdout, header, map(row, market.state().events(kind)))
