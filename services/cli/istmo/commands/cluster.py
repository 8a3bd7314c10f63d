"""Commands for services that run as processes of their own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption

if TYPE_CHECKING:
    from istmo_eventlog.kafka.link import Link
    from istmo_eventlog.kafka.settings import Address, Settings
    from istmo_eventlog.service import Service

app = typer.Typer()

SET_ASIDE_SHOWN = 20


@app.command()
def run(
    names: Annotated[list[str], typer.Argument(metavar="SERVICE...", help="Or gateway; or all, for all the others.")],
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="For /health and /metrics, or the gateway's own.")
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Run a service on Kafka, as a process of its own."""
    if names == ["gateway"]:
        return _run_gateway(8000 if port is None else port, log)
    from istmo_desk.wiring import SERVICES

    chosen = SERVICES if names == ["all"] else [_service(name) for name in dict.fromkeys(names)]
    address, settings = _on_kafka(log)
    from istmo_eventlog.kafka import process
    from istmo_language.phrases import speaking

    settings = settings.model_copy(update={} if port is None else {"health_port": port})
    with speaking("en"):  # its log is for programs too
        raise typer.Exit(process.run(chosen, SERVICES, address, settings))


@app.command()
def status(log: LogOption = DEFAULT_LOG) -> None:
    """Show which services run, how far behind each is, and what is unfinished or set aside."""
    from istmo.terminal import headings, show, show_table
    from istmo_desk.market import Market
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.messages import SetAside
    from istmo_eventlog.orders import owed_answer
    from istmo_eventlog.status import status_of
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        rows, unfinished, state = status_of(market.log, SERVICES), market.log.unfinished(), market.state()
        header = headings(Phrase("stream | state | instance | events | lag in commands | lag in events"))
        show_table(header, (row[:-1] for row in rows))
        for row in (row for row in rows if row.reason):
            show(Phrase("{stream} has stopped, since {reason}", stream=row.stream, reason=row.reason))
        show()
        for submission in unfinished:
            show(Phrase("Under way or cut short: {submission}.", submission=submission.phrase()))
        places = state.places(SetAside)
        show(Phrase("Messages set aside: {total:,}", total=len(places)))
        for entry in map(state.entry, places[-SET_ASIDE_SHOWN:]):
            if isinstance(notice := entry.message(), SetAside):
                show(f"  {entry.ref}  {notice.place}: {' '.join(notice.reason.split())[:200]}")
        for place in (place for place in places if owed_answer(state, place)):
            show(Phrase("An event has no answer: run `istmo answer {ref}`.", ref=f"{place.stream}#{place.seq}"))


@app.command()
def finish(
    name: Annotated[str, typer.Argument(metavar="[SUBMISSION]", help="As `status` names it; all, if left out.")] = "",
    drop: Annotated[bool, typer.Option("--drop", help="Give up the rest. What was decided stays.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Have the rest of a submission that was cut short decided."""
    from istmo.terminal import conclude, show
    from istmo_desk.market import Market
    from istmo_eventlog.messages import Refusal
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        chosen, outcomes = [one for one in market.log.unfinished() if name in ("", one.name)], []
        if name and not chosen:
            raise Refusal("no submission {name} is unfinished", name=name)
        for one in chosen:
            if drop:
                outcomes += market.log.send(one.drop())
                show(Phrase("Gave up the rest of the submission {name}. What was decided stays.", name=one.name))
            else:
                outcomes += market.log.finish(one)
                show(Phrase("Finished the submission {name}.", name=one.name))
    if not chosen:
        show(Phrase("No submission is unfinished."))
    conclude(outcomes)


@app.command()
def answer(
    ref: Annotated[str, typer.Argument(metavar="REF", help="Where it was set aside, as `status` shows it.")],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Have a service answer an event that the first release set aside."""
    from istmo.terminal import conclude, show
    from istmo_desk.market import Market
    from istmo_eventlog.messages import Refusal, SetAside
    from istmo_eventlog.orders import owed_answer
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        state = market.state()
        orders = [owed_answer(state, at) for at in state.places(SetAside) if f"{at.stream}#{at.seq}" == ref]
        if not any(orders):
            raise Refusal("{ref} set aside no event that still has no answer", ref=ref)
        conclude(market.log.send(filter(None, orders)))
    show(Phrase("The event that {ref} set aside has its answer.", ref=ref))


@app.command()
def topics(log: LogOption = DEFAULT_LOG) -> None:
    """Make a market's missing topics, and check that they keep its history. For the cluster's administrator."""
    from istmo.terminal import say, show
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.kafka import topics as kafka
    from istmo_gateway.intake.inbox import topics_of
    from istmo_language.phrases import Phrase

    with _linked(log) as link:
        kafka.ensure(link, wanted := [*kafka.topics_of(link.address, SERVICES), *topics_of(link.address)])
        faults, weak = kafka.inspect(link, wanted)
    for line in faults + weak:
        say(line)
    show(Phrase("The market has its {total} topics.", total=len(wanted)))
    raise typer.Exit(bool(faults))


@app.command()
def rebuild(
    name: Annotated[str, typer.Argument(metavar="SERVICE", help="Or gateway; or client, for the commands' own copy.")],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Make a service's local copy again from the log. One that holds more than Kafka is kept beside it."""
    from istmo.terminal import progress, say, show
    from istmo_desk.wiring import SERVICES, is_kafka, open_log
    from istmo_language.phrases import Phrase

    if name == "gateway":
        from istmo.commands.portal import database

        return database(rebuild=True, log=log)
    read = [service.name for service in SERVICES] if name == "client" else [name, *_service(name).reads]
    if not is_kafka(log):
        open_log(log).close()
        return show(Phrase("Nothing to rebuild: on the embedded log a service reads the log itself."))
    from istmo_eventlog.kafka.follower import Follower
    from istmo_eventlog.kafka.topics import require
    from istmo_eventlog.salvage import rebuild

    with progress(Phrase("Rebuilding")), _linked(log) as link:
        require(link, streams := [stream for one in read for stream in _service(one).streams])
        folder = link.settings.folder(link.address)
        events, kept = rebuild(name, folder, lambda copy: Follower(link, copy, streams).sync())
    for path in kept:
        say(Phrase("Kept {path}, which holds events that Kafka does not.", path=str(path)))
    return show(Phrase("Rebuilt {name} from {events:,} events.", name=name, events=events))


@app.command()
def salvage(
    file: Annotated[Path, typer.Argument(metavar="FILE", dir_okay=False)],
    caches: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FOLDER]...", exists=True, file_okay=False, help="Other machines' ISTMO_CACHE."),
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Write an archive from the local copies, after Kafka has lost history. It needs no broker."""
    from istmo.terminal import headings, show, show_table
    from istmo_eventlog.salvage import salvage
    from istmo_language.phrases import Phrase

    address, settings = _on_kafka(log)
    heads = salvage(address.market, [settings.cache, *(caches or ())], file)
    show_table(headings(Phrase("stream | events | hash of the last")), ([s, *head] for s, head in heads.items()))
    show(Phrase("Wrote {file}. Check it with `istmo audit --archive`, and then restore it.", file=str(file)))


@app.command()
def schemas(folder: Annotated[Path, typer.Argument(metavar="FOLDER", file_okay=False)]) -> None:
    """Write the AsyncAPI document, and a JSON Schema of every message."""
    import json
    from importlib.metadata import version

    from istmo.terminal import show
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.schemas import documents
    from istmo_language.phrases import Phrase

    folder.mkdir(parents=True, exist_ok=True)
    written = documents(SERVICES, version("istmo"))
    for name, document in written.items():
        (folder / name).write_text(json.dumps(document, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    show(Phrase("kafka.schemas_written", total=len(written) - 1, folder=str(folder)))


def _run_gateway(port: int, log: str) -> None:
    """As `serve`, but it outwaits an absent Kafka, and SIGTERM ends it with status 0."""
    import os
    import signal

    from istmo.commands.portal import serve
    from istmo_desk.wiring import is_kafka
    from istmo_language.phrases import speaking

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), speaking("en"):
        if is_kafka(log):
            from istmo_gateway.running.start import await_kafka

            await_kafka(*_on_kafka(log))
        serve(port=port, host=os.environ.get("ISTMO_HOST") or "127.0.0.1", log=log)


def _on_kafka(log: str) -> tuple["Address", "Settings"]:
    from istmo_desk.wiring import is_kafka
    from istmo_eventlog.kafka.settings import Address, Settings
    from istmo_eventlog.log import Unavailable
    from istmo_language.phrases import Phrase

    if not is_kafka(log):
        raise Unavailable(Phrase("kafka.not_kafka"))
    return Address.parse(log), Settings.load()


@contextmanager
def _linked(log: str) -> Iterator["Link"]:
    """For a command that tries once."""
    from istmo_eventlog.kafka.link import Link, Lost, unusable

    with Link(*_on_kafka(log)) as link:
        try:
            yield link
        except Lost as lost:
            raise unusable(link.address, lost) from lost


def _service(name: str) -> "Service":
    from istmo_desk.wiring import SERVICES
    from istmo_language.phrases import Phrase

    known = {service.name: service for service in SERVICES}
    if name not in known:
        raise typer.BadParameter(str(Phrase("kafka.no_service", name=repr(name), known=known)))
    return known[name]
