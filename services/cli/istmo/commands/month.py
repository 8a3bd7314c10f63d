"""Commands that compute results and show them."""

import sys
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, MonthArgument, VersionOption, digest, period

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help="An unknown name lists the known ones.")]
Period = Annotated[str, typer.Argument(metavar="PERIOD", help="A year, month, date or id, as NAME needs.")]


@app.command()
def settle(
    month: MonthArgument,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where to write the result files.")] = None,
    debts: Annotated[bool, typer.Option("--debts", help="Write debts.csv however long it is.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Show what would be issued, and record nothing.")] = False,
    every: Annotated[bool, typer.Option("--all", help="With --check, every warning and every line.")] = False,
    version: Annotated[int | None, typer.Option(min=1, help="Show an issued version, and record nothing.")] = None,
    trial: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="Issue what --check showed, or nothing.", callback=digest)
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Price a month and issue its statements (DTE)."""
    from istmo import settling
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    if sum(map(bool, (check, version, trial))) > 1:
        raise typer.BadParameter(str(Phrase("takes only one of --check, --version and --trial")))
    with Market.open(log) as market:
        files = settling.Files(out, debts)
        if check:
            settling.check(market, month, files, every)
        elif version:
            settling.show_issued(market, month, version, files)
        else:
            settling.issue(market, month, trial, files)


@app.command()
def explain(
    month: MonthArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT")],
    concept: Annotated[str | None, typer.Argument(metavar="[CONCEPT]", help="By default, every line.")] = None,
    version: VersionOption = None,
    hours: Annotated[int, typer.Option(min=1, help="How many of the weightiest hours to show.")] = 5,
    as_json: Annotated[bool, typer.Option("--json", help="Every hour and event, one JSON line a concept.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Show how an amount came about, down to articles and source events."""
    from istmo.views import show_explanation
    from istmo_desk.market import Market
    from istmo_desk.tracing import traced

    with Market.open(log) as market:
        for line in traced(market, month, participant, concept, version):
            if as_json:
                print(line.model_dump_json())
            else:
                show_explanation(line, hours)


@app.command()
def bridge(
    month: MonthArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT")],
    against: Annotated[
        str | None, typer.Option(metavar="MONTH", help="By default, the last month settled before it.")
    ] = None,
    version: VersionOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="As one JSON line.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Show why a net result is not last month's: price, volume, contracts and shared charges."""
    from istmo.views import show_bridge
    from istmo_desk.market import Market
    from istmo_desk.tracing import bridged

    with Market.open(log) as market:
        found = bridged(market, month, participant, version, against and period("month", against))
    if as_json:
        print(found.model_dump_json())
    else:
        show_bridge(found)


@app.command()
def calculate(name: Name, when: Period, log: LogOption = DEFAULT_LOG) -> None:
    """Run a calculation, record it, and print its result as CSV."""
    from istmo.terminal import conclude
    from istmo_desk.market import Market
    from istmo_market.catalogue import CALCULATIONS

    calculation = CALCULATIONS[_known(name, CALCULATIONS)]
    when = period(calculation.period, when)
    with Market.open(log) as market:
        conclude(market.calculate(calculation.name, when))
    report(name, when, log)


@app.command()
def report(name: Name, when: Period, log: LogOption = DEFAULT_LOG) -> None:
    """Print a result as CSV, and record nothing."""
    from istmo_desk.market import Market
    from istmo_desk.wiring import REPORTS
    from istmo_tables.writing import write_models

    wanted = REPORTS[_known(name, REPORTS)]
    when = period(wanted.period, when)
    with Market.open(log) as market:
        write_models(sys.stdout, wanted.row, list(wanted.read(market.state(), when)))


@app.command()
def advance(
    date: Annotated[str, typer.Argument(metavar="DATE", callback=lambda text: period("date", text))],
    check: Annotated[
        bool, typer.Option("--check", help="Show the defaults, draws and payouts, and record nothing.")
    ] = False,
    future: Annotated[bool, typer.Option("--future", help="Move it even far past today.")] = False,
    rehearsal: Annotated[
        bool | None,
        typer.Option(
            "--rehearsal/--real", envvar="ISTMO_MARKET_TIME", help="Whether the days are made up, as the demo's are."
        ),
    ] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Move the market's clock to the end of a day, so that deadlines up to it take effect."""
    import datetime as dt

    from istmo.terminal import conclude, say, show
    from istmo.views import show_consequences
    from istmo_desk.clock import consequences, is_demo, left_behind
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    with Market.open(log) as real, real.scratch() if check else nullcontext(real) as market:
        before = market.state()
        rehearsal = is_demo(before) if rehearsal is None else rehearsal
        conclude(market.advance(dt.date.fromisoformat(date), future=future, rehearsal=rehearsal))
        for warning in left_behind(market.state(), before.cut):
            say(Phrase("Flagged: {flag}", flag=warning))
        if check:
            show_consequences(consequences(market.state(), before.cut))
            show(Phrase("The clock would be at the end of {date}. Nothing was recorded.", date=date))
        else:
            show(Phrase("The market's clock is at the end of {date}.", date=date))


def _known(name: str, names: Collection[str]) -> str:
    from istmo_language.phrases import Phrase

    spelled = name.replace("_", "-")
    if spelled not in names:
        wrong = Phrase("{name} is not one of: {names}", name=repr(name), names=sorted(names))
        raise typer.BadParameter(str(wrong), param_hint=str(Phrase("NAME")))
    return spelled
