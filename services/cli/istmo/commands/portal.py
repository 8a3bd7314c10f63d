"""Commands for the gateway and its users."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from istmo.options import DEFAULT_LOG, LogOption

if TYPE_CHECKING:
    from istmo_gateway.settings import Settings

app = typer.Typer()
token = typer.Typer(help="Make, list and revoke the tokens that let people and programs in.", no_args_is_help=True)
app.add_typer(token, name="token")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The holder, as its events will name it.")]


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(envvar="ISTMO_HOST", help="Beyond loopback, put TLS in front.")] = "127.0.0.1",
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Run the API and the portal."""
    import sys
    from contextlib import suppress

    from istmo.terminal import say
    from istmo_desk.clock import is_demo
    from istmo_desk.market import Market
    from istmo_gateway.running.server import Server
    from istmo_language.phrases import Phrase, speaking

    settings = _settings(log)
    with Market.open(log, create=True) as market:
        if is_demo(market.state()) and "market_time" not in settings.model_fields_set:
            settings = settings.model_copy(update={"market_time": True})
    with speaking("en"):  # each request chooses its own language
        server = Server(settings, lambda: Market.open(log), host, port)
    say(Phrase("Istmo is at {url}. Sign in with a token from `istmo token create`. Ctrl-C stops it.", url=server.url))
    if settings.market_time:
        say(Phrase("This is a rehearsal: submissions are stamped by the market's clock, not by today's."))
    sys.setswitchinterval(0.0005)  # a query waits this long, at each step, for a thread that is settling
    with suppress(KeyboardInterrupt), speaking("en"):
        server.serve_until_stopped()


@app.command()
def database(
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Drop its tables and fill them again.")] = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print its tables as SQL, and do nothing else.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Bring the commercial database up to the log, as a running gateway does."""
    import asyncio

    from istmo.terminal import progress, show
    from istmo_desk.market import Market
    from istmo_gateway.database.database import bring_up
    from istmo_gateway.database.schema import definitions
    from istmo_language.phrases import Phrase, speaking

    settings = _settings(log)
    if schema:
        dialect: Literal["postgres", "sqlite"] = "postgres" if settings.on_kafka else "sqlite"
        show("\n".join(f"{sql};" for sql in definitions(dialect)))
        return
    if settings.on_kafka and not settings.postgres:
        raise typer.BadParameter(str(Phrase("a market on Kafka keeps it in PostgreSQL: set ISTMO_POSTGRES")))
    with (
        Market.open(log) as market,
        progress(Phrase("Projecting"), sum(market.state().cut.values())) as advance,
        speaking("en"),
    ):
        place = asyncio.run(bring_up(settings, lambda: Market.open(log), rebuild, advance))
    show(Phrase("The commercial database is up to date, in {place}.", place=place))


@token.command()
def create(
    name: Name,
    role: Annotated[Literal["operator", "participant", "feed", "regulator", "auditor"], typer.Option()],
    participant: Annotated[str | None, typer.Option(metavar="ID", help="For whom a participant acts.")] = None,
    meter: Annotated[list[str] | None, typer.Option(metavar="ID", help="A feed's meter; repeat it for more.")] = None,
    public_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An Ed25519 key in PEM, to publish straight to Kafka.")
    ] = None,
    person: Annotated[
        str | None, typer.Option(metavar="EMAIL", help="No token: this person signs in through the provider.")
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Make a token and print it, this once: only its hash is kept."""
    from pydantic import ValidationError

    from istmo_desk.market import Market
    from istmo_gateway.access.tokens import issue, raw_public_key
    from istmo_language.phrases import Phrase
    from istmo_market.contracts.access import Caller

    try:
        caller = Caller(name=name, role=role, participant=participant, meters=tuple(sorted(set(meter or ()))))
    except ValidationError as error:
        wrong = error.errors()[0]
        rule = str(Phrase("is up to 64 letters, digits and . _ @ -")) if wrong["loc"] == ("name",) else wrong["msg"]
        raise typer.BadParameter(" ".join([*map(str, wrong["loc"][:1]), rule.removeprefix("Value error, ")])) from None
    key = raw_public_key(public_key.read_bytes()) if public_key else None
    with Market.open(log, create=True) as market:
        if made := issue(market, caller, key, person=person):
            print(made)


@token.command()
def revoke(name: Name, log: LogOption = DEFAULT_LOG) -> None:
    """End a token, with its key and its sign-ins, on every gateway."""
    from istmo.terminal import show
    from istmo_desk.market import Market
    from istmo_gateway.access import tokens
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        tokens.revoke(market, name)
    show(Phrase("Revoked {name}.", name=name))


@token.command("list")
def list_(log: LogOption = DEFAULT_LOG) -> None:
    """List, as CSV, who holds a token."""
    import sys

    from istmo_desk.market import Market
    from istmo_market.contracts.access import grants
    from istmo_tables.writing import write_csv

    with Market.open(log) as market:
        held = [(grant.caller, grant) for _, grant in sorted(grants(market.state()).items())]
    rows = ((who.name, who.role, who.participant, " ".join(who.meters), g.public_key, g.person) for who, g in held)
    write_csv(sys.stdout, ["name", "role", "participant", "meters", "public_key", "person"], rows)


def _settings(log: str) -> "Settings":
    from pydantic import ValidationError

    from istmo_gateway.settings import Settings

    try:
        return Settings(log=log)
    except ValidationError as error:
        wrong = error.errors()[0]
        reason = wrong["msg"].removeprefix("Value error, ")
        raise typer.BadParameter(reason, param_hint=f"ISTMO_{wrong['loc'][0]}".upper()) from None
