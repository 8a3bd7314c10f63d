"""Commands that compute results and show them."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, MonthArgument, VersionOption, period

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help="An unknown name lists the known ones.")]
Period = Annotated[str, typer.Argument(metavar="PERIOD", help="A year, month, date or id, as NAME needs.")]


@app.command()
def settle(
    month: MonthArgument,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where to write the result files.")] = None,
    debts: Annotated[bool, typer.Option("--debts", help="Write debts.csv however long it is.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Price a month and issue its statements (DTE)."""
    from istmo.implausible import warn_of_readings
    from istmo.terminal import conclude, progress, say
    from istmo.views import show_summary
    from istmo_desk.market import Market
    from istmo_desk.result_files import DEBTS_UNASKED, write_results
    from istmo_language.phrases import Phrase, speaking
    from istmo_market.settlement.statements import settled, statements

    with Market.open(log) as market:
        with progress(Phrase("Settling {month}", month=month)):
            outcomes = market.settle(month)
        state = market.state()
        warn_of_readings(state, {month: None})
        conclude(outcomes)
        closing = settled(state, month)
        if not outcomes[-1].changes:
            say(Phrase("Nothing has changed since version {version}.", version=closing.version))
        if out:
            with progress(Phrase("Writing")), speaking("en"):  # the files are the same for everyone
                whole = write_results(out, closing, statements(state, month), debts)
            wrote = Phrase("Wrote the results to {folder}.", folder=str(out))
            unasked = Phrase("debts.csv passes {count:,} rows: ask with --debts.", count=DEBTS_UNASKED)
            say(wrote if whole else f"{wrote} {unasked}")
        show_summary(closing, state)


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

    with Market.open(log) as market:
        for line in market.explain(month, participant, concept, version):
            if as_json:
                print(line.model_dump_json())
            else:
                show_explanation(line, hours)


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
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Move the market's clock to the end of a day, so that deadlines up to it take effect."""
    import datetime as dt

    from istmo.terminal import conclude, show
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        conclude(market.advance(dt.date.fromisoformat(date)))
    show(Phrase("The market's clock is at the end of {date}.", date=date))


def _known(name: str, names: Collection[str]) -> str:
    from istmo_language.phrases import Phrase

    spelled = name.replace("_", "-")
    if spelled not in names:
        wrong = Phrase("{name} is not one of: {names}", name=repr(name), names=sorted(names))
        raise typer.BadParameter(str(wrong), param_hint=str(Phrase("NAME")))
    return spelled
