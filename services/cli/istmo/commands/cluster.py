"""Commands for services that run as processes of their own."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption

if TYPE_CHECKING:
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
    from istmo_desk.wiring import SERVICES, is_kafka
    from istmo_eventlog.log import Unavailable

    chosen = SERVICES if names == ["all"] else [_service(name) for name in dict.fromkeys(names)]
    if not is_kafka(log):
        raise Unavailable("the embedded log runs its services inside each command; give --log kafka://HOST:PORT/MARKET")
    from istmo_eventlog.kafka import process
    from istmo_eventlog.kafka.settings import Address, Settings

    settings = Settings.load().model_copy(update={} if port is None else {"health_port": port})
    raise typer.Exit(process.run(chosen, SERVICES, Address.parse(log), settings))


@app.command()
def status(log: LogOption = DEFAULT_LOG) -> None:
    """Show which services run, how far behind each is, and the messages set aside."""
    from istmo.terminal import show, show_table
    from istmo_desk.market import Market
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.messages import SetAside
    from istmo_eventlog.status import status_of

    with Market.open(log) as market:
        rows, state = status_of(market.log, SERVICES), market.state()
        places = state.places(SetAside)
        shown = [state.entry(place) for place in places[-SET_ASIDE_SHOWN:]]
    show_table(["stream", "state", "instance", "events", "lag in commands", "lag in events"], rows)
    show(f"\nMessages set aside: {len(places):,}")
    for entry in shown:
        if isinstance(notice := entry.message(), SetAside):
            show(f"  {entry.ref}  {notice.place}: {' '.join(notice.reason.split())[:200]}")


@app.command()
def rebuild(name: Annotated[str, typer.Argument(metavar="SERVICE")], log: LogOption = DEFAULT_LOG) -> None:
    """Throw away a service's snapshot and local copy, and make them again from the log."""
    from istmo.terminal import progress, show
    from istmo_desk.wiring import SERVICES, is_kafka, open_log

    if name == "gateway":
        from istmo.commands.portal import database

        return database(rebuild=True, log=log)
    service = _service(name)
    if not is_kafka(log):
        open_log(log).close()
        return show("Nothing to rebuild: on the embedded log a service reads the log itself.")
    from istmo_eventlog.kafka.rebuild import rebuild
    from istmo_eventlog.kafka.settings import Address, Settings

    with progress("Rebuilding"):
        cut = rebuild(service, SERVICES, Address.parse(log), Settings.load())
    return show(f"Rebuilt {name} from {sum(cut.values()):,} events.")


@app.command()
def schemas(folder: Annotated[Path, typer.Argument(metavar="FOLDER", file_okay=False)]) -> None:
    """Write the AsyncAPI document, and a JSON Schema of every message."""
    import json
    from importlib.metadata import version

    from istmo.terminal import show
    from istmo_desk.wiring import SERVICES
    from istmo_eventlog.schemas import documents

    folder.mkdir(parents=True, exist_ok=True)
    written = documents(SERVICES, version("istmo"))
    for name, document in written.items():
        (folder / name).write_text(json.dumps(document, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    show(f"Wrote asyncapi.json and the schemas of {len(written) - 1} messages to {folder}.")


def _run_gateway(port: int, log: str) -> None:
    """As `serve`, but it outwaits an absent Kafka, and SIGTERM ends it with status 0."""
    import os
    import signal
    from contextlib import suppress

    from istmo.commands.portal import serve
    from istmo_desk.wiring import SERVICES, is_kafka

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        if is_kafka(log):
            from istmo_eventlog.kafka.process import await_kafka
            from istmo_eventlog.kafka.settings import Address, Settings

            await_kafka("gateway", SERVICES, Address.parse(log), Settings.load())
        serve(port=port, host=os.environ.get("ISTMO_HOST") or "127.0.0.1", log=log)


def _service(name: str) -> "Service":
    from istmo_desk.wiring import SERVICES

    known = {service.name: service for service in SERVICES}
    if name not in known:
        raise typer.BadParameter(f"{name!r} is not one of {', '.join(known)}; gateway and all each stand alone")
    return known[name]
